#include "common/data/shaders/glslang.h"

#include <glslang/Public/ResourceLimits.h>
#include <glslang/Public/ShaderLang.h>
#include <glslang/SPIRV/GlslangToSpv.h>

#include <algorithm>
#include <filesystem>
#include <map>
#include <set>
#include <utility>

#include "absl/functional/function_ref.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/base/text.h"
#include "common/data/types/lexer.h"
#include "common/data/types/type_names.h"
#include "common/system/text_file.h"

namespace vkmap::data {
namespace {

// Replaces the preprocessor's lines that glslang would refuse a whole file for. Lines keep their
// numbers.
std::string WithKnownDirectives(const std::string& text) {
  std::string known;
  bool dropping = false;
  for (const absl::string_view line : absl::StrSplit(text, '\n')) {
    absl::string_view rest = absl::StripLeadingAsciiWhitespace(line);
    const bool directive = !dropping && absl::ConsumePrefix(&rest, "#");
    rest = absl::StripLeadingAsciiWhitespace(rest);
    if (directive && (absl::StartsWith(rest, "warning") || absl::StartsWith(rest, "lang"))) {
      dropping = true;
    } else if (directive && absl::ConsumePrefix(&rest, "define ")) {
      // A macro with "..." stays defined, and expands to itself. So a declaration that uses it is
      // refused.
      rest = absl::StripLeadingAsciiWhitespace(rest);
      const absl::string_view name = rest.substr(0, rest.find_first_of("( \t"));
      const absl::string_view parameters = rest.substr(name.size(), rest.find(')') - name.size());
      dropping = absl::StartsWith(parameters, "(") && absl::StrContains(parameters, "...");
      if (dropping) absl::StrAppend(&known, "#define ", name, " ", name);
    }
    absl::StrAppend(&known, dropping ? "" : line, "\n");
    dropping &= absl::EndsWith(line, "\\");
  }
  return known;
}

// The files that one compilation reads.
class SourceFiles final : public glslang::TShader::Includer {
 public:
  explicit SourceFiles(const std::vector<std::string>& folders) : folders_(folders) {}

  // Returns the text as glslang is to get it, which lasts as long as this object.
  const std::string& Add(const std::string& path, const std::string& text) {
    return texts_.try_emplace(path, WithKnownDirectives(text)).first->second;
  }

  std::string Line(const std::string& path, size_t number) const {
    const auto file = texts_.find(path);
    if (file == texts_.end()) return "";
    const std::vector<std::string> lines = absl::StrSplit(file->second, '\n');
    return number - 1 < lines.size() ? std::string(absl::StripAsciiWhitespace(lines[number - 1]))
                                     : "";
  }

  IncludeResult* includeLocal(const char* name, const char* includer, size_t depth) override {
    return Read(std::filesystem::path(includer).parent_path() / name, depth);
  }

  IncludeResult* includeSystem(const char* name, const char* /*includer*/, size_t depth) override {
    for (const std::filesystem::path folder : folders_) {
      if (IncludeResult* result = Read(folder / name, depth)) return result;
    }
    return nullptr;
  }

  void releaseInclude(IncludeResult* result) override { delete result; }

 private:
  IncludeResult* Read(const std::filesystem::path& spelled, size_t depth) {
    constexpr size_t kMaxIncludeDepth = 32;
    const std::string path = spelled.string();
    const absl::StatusOr<std::string> text = ReadTextFile(path);
    if (!text.ok() || depth > kMaxIncludeDepth) return nullptr;
    // glslang does not heed #pragma once.
    std::error_code ignored;
    const bool again = !included_.insert(std::filesystem::canonical(spelled, ignored)).second;
    const std::string& kept = Add(path, *text);
    const bool once = absl::StrContains("\n" + kept, "\n#pragma once");
    return new IncludeResult(path, kept.data(), again && once ? 0 : kept.size(), nullptr);
  }

  const std::vector<std::string>& folders_;
  std::map<std::string, std::string> texts_;
  std::set<std::filesystem::path> included_;
};

// The one that the file's name suggests, or else all, the likeliest first.
std::vector<EShLanguage> Stages(const std::string& path) {
  const std::vector<std::pair<const char*, EShLanguage>> known = {
      {"comp", EShLangCompute},     {"frag", EShLangFragment},    {"vert", EShLangVertex},
      {"geom", EShLangGeometry},    {"tesc", EShLangTessControl}, {"tese", EShLangTessEvaluation},
      {"mesh", EShLangMesh},        {"task", EShLangTask},        {"rgen", EShLangRayGen},
      {"rchit", EShLangClosestHit}, {"rahit", EShLangAnyHit},     {"rmiss", EShLangMiss},
      {"rint", EShLangIntersect},   {"rcall", EShLangCallable}};
  std::vector<EShLanguage> stages;
  const std::string name = std::filesystem::path(path).filename().string() + ".";
  for (const auto& [extension, stage] : known) {
    if (absl::StrContains(name, absl::StrCat(".", extension, "."))) return {stage};
    stages.push_back(stage);
  }
  return stages;
}

// A word of `line` that stands where a type or a qualifier belongs, and is neither. Most often it
// is a macro that the program defines when it compiles the shader. Empty if there is none.
std::string FindUndefinedType(const std::string& line, const std::string& preprocessed) {
  static const std::set<std::string> kKeywords = {
      "buffer",   "coherent", "const",  "flat",    "highp",     "in",
      "lowp",     "mediump",  "out",    "precise", "precision", "readonly",
      "restrict", "shared",   "struct", "uniform", "volatile",  "writeonly"};
  std::set<std::string> undefined;
  std::set<std::string> declared;
  const auto tokens_of = [](const std::string& text) {
    return Tokenize(text, "").value_or(std::vector<Token>());
  };
  const std::vector<Token> all = tokens_of(preprocessed);
  for (size_t i = 0; i + 1 < all.size(); ++i) {
    const std::string& word = all[i].text;
    if (all[i].kind != Token::Kind::kWord || all[i + 1].kind != Token::Kind::kWord) continue;
    if (word == "struct" || word == "buffer") declared.insert(all[i + 1].text);
    const bool opaque = absl::StrContains(word, "sampler") || absl::StrContains(word, "image") ||
                        absl::StrContains(word, "texture");
    if (!opaque && !kKeywords.contains(word) && !BuiltInType(word, false, Layout::kStd430))
      undefined.insert(word);
  }
  for (const Token& token : tokens_of(line)) {
    if (undefined.contains(token.text) && !declared.contains(token.text)) return token.text;
  }
  return "";
}

// One run of glslang on one file.
class Compilation {
 public:
  Compilation(EShLanguage stage, const std::string& source, const std::string& path, bool hlsl,
              const CompileOptions& options)
      : files_(options.include_folders),
        path_(path),
        text_(files_.Add(path, source).c_str()),
        preamble_(hlsl ? "#undef VULKAN\n#undef GL_core_profile\n"
                       : "#extension GL_GOOGLE_include_directive : enable\n"),
        messages_(static_cast<EShMessages>(EShMsgSpvRules | EShMsgVulkanRules |
                                           (hlsl ? EShMsgReadHlsl : EShMsgDefault))),
        shader_(stage) {
    for (const std::string& define : options.defines) {
      const size_t equals = define.find('=');
      const std::string name = define.substr(0, equals);
      if (hlsl) absl::StrAppend(&preamble_, "#undef ", name, "\n");
      absl::StrAppend(&preamble_, "#define ", name, " ",
                      equals == std::string::npos ? "1" : define.substr(equals + 1), "\n");
    }
    shader_.setStringsWithLengthsAndNames(&text_, nullptr, &name_, 1);
    shader_.setPreamble(preamble_.c_str());
    shader_.setEnvInput(hlsl ? glslang::EShSourceHlsl : glslang::EShSourceGlsl, stage,
                        glslang::EShClientVulkan, 100);
    shader_.setEnvClient(glslang::EShClientVulkan, glslang::EShTargetVulkan_1_2);
    shader_.setEnvTarget(glslang::EShTargetSpv, glslang::EShTargetSpv_1_5);
    shader_.setAutoMapBindings(true);
    shader_.setAutoMapLocations(true);
  }

  absl::StatusOr<std::string> Preprocess() {
    std::string text;
    if (shader_.preprocess(GetDefaultResources(), kVersion, ENoProfile, false, false, messages_,
                           &text, files_))
      return text;
    return Explain(shader_.getInfoLog(), "");
  }

  // `preprocessed` gives the source after preprocessing, which is needed only to explain an error.
  absl::StatusOr<std::vector<uint32_t>> Compile(absl::FunctionRef<std::string()> preprocessed) {
    if (!shader_.parse(GetDefaultResources(), kVersion, false, messages_, files_))
      return Explain(shader_.getInfoLog(), preprocessed());
    glslang::TProgram program;
    program.addShader(&shader_);
    if (!program.link(messages_) || !program.mapIO()) return Explain(program.getInfoLog(), "");
    std::vector<uint32_t> spirv;
    glslang::GlslangToSpv(*program.getIntermediate(shader_.getStage()), spirv);
    return spirv;
  }

 private:
  static constexpr int kVersion = 460;

  // Words the first error of a log, whose form is "ERROR: FILE:LINE: 'TOKEN' : REASON".
  absl::Status Explain(const std::string& log, const std::string& preprocessed) const {
    const std::vector<std::string> errors = absl::StrSplit(log, "ERROR: ");
    const std::string error = errors.size() > 1 ? errors[1].substr(0, errors[1].find('\n')) : "";
    const auto split = [](const std::string& text,
                          const char* at) -> std::pair<std::string, std::string> {
      return absl::StrSplit(text, absl::MaxSplits(at, 1));
    };
    const auto [place, rest] = split(error, ": '");
    const auto [token, padded_reason] = split(rest, "' :");
    const std::string reason(absl::StripAsciiWhitespace(padded_reason));
    const size_t colon = place.rfind(':');
    size_t number = 0;
    if (rest.empty() || colon == std::string::npos ||
        !absl::SimpleAtoi(place.substr(colon + 1), &number))
      return absl::InvalidArgumentError("its buffers do not compile: " + Printable(error) + ".");
    const std::string line = files_.Line(place.substr(0, colon), number);
    const bool syntax = reason.starts_with("syntax error");
    const std::string undefined = reason == "undeclared identifier" ? token
                                  : syntax ? FindUndefinedType(line, preprocessed)
                                           : "";
    const std::string problem =
        !undefined.empty()    ? Quote(undefined) + " is not defined."
        : token == "#include" ? "cannot find or read the file of " + QuotePath(line) + "."
        : token == "#error"   ? "the source stops at " + QuotePath(line) + "."
                              : absl::StrCat("cannot compile ", QuotePath(line),
                                           syntax ? "" : ": " + Printable(reason), ".");
    return absl::InvalidArgumentError(absl::StrCat(Printable(place), ": ", problem));
  }

  SourceFiles files_;
  const std::string path_;
  const char* const name_ = path_.c_str();
  const char* const text_;
  std::string preamble_;
  const EShMessages messages_;
  glslang::TShader shader_;
};

}  // namespace

absl::StatusOr<std::vector<uint32_t>> CompileGlsl(const std::string& source,
                                                  const std::string& path,
                                                  const CompileOptions& options) {
  glslang::InitializeProcess();
  absl::Status first_error;
  for (const EShLanguage stage : Stages(path)) {
    absl::StatusOr<std::vector<uint32_t>> spirv =
        Compilation(stage, source, path, false, options).Compile([&] {
          return first_error.ok()
                     ? Compilation(stage, source, path, false, options).Preprocess().value_or("")
                     : "";
        });
    if (spirv.ok()) return spirv;
    first_error.Update(spirv.status());
  }
  return first_error;
}

absl::StatusOr<std::string> PreprocessHlsl(const std::string& source, const std::string& path,
                                           const CompileOptions& options) {
  glslang::InitializeProcess();
  return Compilation(EShLangCompute, source, path, true, options).Preprocess();
}

}  // namespace vkmap::data
