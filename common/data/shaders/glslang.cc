#include "common/data/shaders/glslang.h"

#include <glslang/Public/ResourceLimits.h>
#include <glslang/Public/ShaderLang.h>
#include <glslang/SPIRV/GlslangToSpv.h>

#include <algorithm>
#include <filesystem>
#include <list>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/system/text_file.h"

namespace vkmap::data {
namespace {

class FileIncluder final : public glslang::TShader::Includer {
 public:
  explicit FileIncluder(const std::vector<std::string>& folders) : folders_(folders) {}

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

  std::list<std::string> texts;

 private:
  IncludeResult* Read(const std::string& path, size_t depth) {
    constexpr size_t kMaxIncludeDepth = 32;
    absl::StatusOr<std::string> text = ReadTextFile(path);
    if (!text.ok() || depth > kMaxIncludeDepth) return nullptr;
    const std::string& kept = texts.emplace_back(*std::move(text) + "\n");
    return new IncludeResult(path, kept.data(), kept.size(), nullptr);
  }

  const std::vector<std::string>& folders_;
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

absl::Status FirstError(const std::string& log) {
  for (absl::string_view line : absl::StrSplit(log, '\n')) {
    if (absl::ConsumePrefix(&line, "ERROR: "))
      return absl::InvalidArgumentError(absl::StripAsciiWhitespace(line));
  }
  return absl::InvalidArgumentError("it does not compile.");
}

absl::StatusOr<Compiled> CompileFor(EShLanguage stage, const std::string& source,
                                    const std::string& path, bool hlsl,
                                    const CompileOptions& options) {
  std::string preamble =
      hlsl ? "#define __spirv__ 1\n" : "#extension GL_GOOGLE_include_directive : enable\n";
  for (const std::string& define : options.defines) {
    const size_t equals = define.find('=');
    absl::StrAppend(&preamble, "#define ", define.substr(0, equals), " ",
                    equals == std::string::npos ? "1" : define.substr(equals + 1), "\n");
  }
  // HLSL's entry point can have any name, so it gets one that does nothing.
  const std::string text =
      source + (hlsl ? "\n[numthreads(1, 1, 1)] void vkmap_entry() {}\n" : "\n");
  const char* const text_pointer = text.c_str();
  const char* const name = path.c_str();
  glslang::TShader shader(stage);
  shader.setStringsWithLengthsAndNames(&text_pointer, nullptr, &name, 1);
  shader.setPreamble(preamble.c_str());
  if (hlsl) shader.setEntryPoint("vkmap_entry");
  shader.setEnvInput(hlsl ? glslang::EShSourceHlsl : glslang::EShSourceGlsl, stage,
                     glslang::EShClientVulkan, 100);
  shader.setEnvClient(glslang::EShClientVulkan, glslang::EShTargetVulkan_1_2);
  shader.setEnvTarget(glslang::EShTargetSpv, glslang::EShTargetSpv_1_5);
  shader.setAutoMapBindings(true);
  shader.setAutoMapLocations(true);
  int flags = EShMsgSpvRules | EShMsgVulkanRules;
  if (hlsl) flags |= EShMsgReadHlsl | EShMsgHlslOffsets;
  if (options.half_is_16_bits) flags |= EShMsgHlslEnable16BitTypes;
  const auto messages = static_cast<EShMessages>(flags);
  FileIncluder includer(options.include_folders);
  if (!shader.parse(GetDefaultResources(), 460, false, messages, includer))
    return FirstError(shader.getInfoLog());
  glslang::TProgram program;
  program.addShader(&shader);
  if (!program.link(messages) || !program.mapIO()) return FirstError(program.getInfoLog());

  Compiled compiled{.text = source};
  glslang::GlslangToSpv(*program.getIntermediate(stage), compiled.spirv);
  for (const std::string& included : includer.texts) compiled.text += "\n" + included;
  return compiled;
}

}  // namespace

absl::StatusOr<Compiled> Compile(const std::string& source, const std::string& path, bool hlsl,
                                 const CompileOptions& options) {
  glslang::InitializeProcess();
  absl::Status first_error;
  for (const EShLanguage stage :
       hlsl ? std::vector{EShLangCompute, EShLangFragment} : Stages(path)) {
    absl::StatusOr<Compiled> compiled = CompileFor(stage, source, path, hlsl, options);
    if (compiled.ok()) return compiled;
    first_error.Update(compiled.status());
  }
  return first_error;
}

}  // namespace vkmap::data
