#include "common/data/shaders/hlsl/program.h"

#include <algorithm>
#include <filesystem>
#include <set>
#include <span>

#include "absl/strings/numbers.h"
#include "absl/strings/str_replace.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/system/text_file.h"

namespace vkmap::data::hlsl {
namespace {

namespace fs = std::filesystem;

// `words` are those after "#pragma".
absl::Status ReadPragma(std::span<const Token> words, Program& program) {
  // glslang writes a pragma's words without blanks between them.
  std::string text;
  for (const Token& word : words) text += word.text;
  if (text == "pack_matrix(row_major)" || text == "pack_matrix(column_major)") {
    program.orders[program.tokens.size()] =
        text == "pack_matrix(row_major)" ? MatrixOrder::kRow : MatrixOrder::kColumn;
  } else if (text.starts_with("pack")) {
    return ErrorAt("", words.front(), "#pragma " + Printable(text) + " may change the layout.");
  }
  return absl::OkStatus();
}

// Adds `token`, and joins it to a "::" before it.
void AddToken(Token token, std::vector<Token>& tokens) {
  const size_t size = tokens.size();
  if (token.kind == Token::Kind::kWord && size >= 3 && tokens[size - 1].Is(":") &&
      tokens[size - 2].Is(":")) {
    const Token& scope = tokens[size - 3];
    if (scope.Is("vk") || scope.Is("gl") || scope.Is("playground"))
      token.text = scope.text + "::" + token.text;
    tokens.resize(size - (scope.kind == Token::Kind::kWord ? 3 : 2));
  }
  tokens.push_back(std::move(token));
}

// The module that `tokens` import at `at`, as a path without its extension, or else "".
std::string ImportAt(const std::vector<Token>& tokens, size_t at) {
  if (!tokens[at].Is("import") && !tokens[at].Is("__include")) return "";
  std::string path;
  for (const Token& token : std::span(tokens).subspan(at + 1)) {
    if (token.Is(";")) return path.ends_with(".slang") ? path.substr(0, path.size() - 6) : path;
    if (token.kind == Token::Kind::kSymbol && !token.Is(".")) break;
    path += token.Is(".") ? "/" : token.text;
  }
  return "";
}

std::optional<fs::path> FindModule(const std::string& name, const std::string& importer,
                                   std::vector<std::string> folders) {
  folders.insert(folders.begin(), fs::path(importer).parent_path());
  for (const fs::path folder : folders) {
    for (const std::string& stem : {name, absl::StrReplaceAll(name, {{"_", "-"}})}) {
      std::error_code ignored;
      const fs::path path = (folder / (stem + ".slang")).lexically_normal();
      if (fs::is_regular_file(path, ignored)) return path;
    }
  }
  return std::nullopt;
}

// DXC takes float16_t and its like only with the option that also gives half 16 bits.
bool Uses16BitTypes(const std::vector<Token>& tokens) {
  std::set<std::string> used;
  std::set<std::string> own;  // The source's own typedefs.
  for (size_t i = 0; i + 1 < tokens.size(); ++i) {
    const std::string& word = tokens[i].text;
    const std::string scalar = word.substr(0, word.find_last_not_of("1234x") + 1);
    if (scalar != "float16_t" && scalar != "int16_t" && scalar != "uint16_t") continue;
    (tokens[i + 1].Is(";") ? own : used).insert(word);
  }
  return !std::ranges::includes(own, used);
}

}  // namespace

absl::Status Program::Append(const std::string& text, const std::string& path) {
  ASSIGN_OR_RETURN(std::vector<Token> all, Tokenize(text, path));
  orders[tokens.size()] = std::nullopt;
  auto file = std::make_shared<const std::string>(path);
  uint32_t shift = 0;  // From a line of `text` to that of the file. It may wrap around.
  for (size_t at = 0; all[at].kind != Token::Kind::kEnd;) {
    const uint32_t line = all[at].line;
    const size_t first = at;
    for (; all[at].kind != Token::Kind::kEnd && all[at].line == line; ++at) {
      all[at].file = file;
      all[at].line += shift;
    }
    const std::span<const Token> words = std::span(all).subspan(first, at - first);
    uint32_t next_line = 0;
    if (!words[0].Is("#")) {
      for (const Token& token : words) AddToken(token, tokens);
    } else if (words.size() > 2 && words[1].Is("pragma")) {
      RETURN_IF_ERROR(ReadPragma(words.subspan(2), *this));
    } else if (words.size() > 2 && words[1].Is("line") &&
               absl::SimpleAtoi(words[2].text, &next_line)) {
      shift = next_line - (line + 1);
      if (words.size() > 3) file = std::make_shared<const std::string>(words[3].text);
    }
  }
  return absl::OkStatus();
}

absl::StatusOr<Program> LoadProgram(const std::string& source, const std::string& path, bool slang,
                                    CompileOptions given) {
  // What the real compilers define, whatever their options. The user's own can replace these.
  std::vector<std::string> own = {"__SLANG__", "__SLANG_COMPILER__", "__HLSL_VERSION=2018",
                                  "__HLSL__=0"};
  if (!slang)
    own = {"__HLSL_VERSION=2021",     "__hlsl_dx_compiler",      "__spirv__",
           "__SPIRV_MAJOR_VERSION__", "__SHADER_TARGET_MAJOR=6", "true"};
  if (!slang && given.half_is_16_bits) own.emplace_back("__HLSL_ENABLE_16_BIT");
  CompileOptions options = given;
  options.defines.insert(options.defines.begin(), own.begin(), own.end());

  Program program{.has_16_bit_types = given.half_is_16_bits};
  const auto append = [&](const std::string& text, const std::string& name) -> absl::Status {
    ASSIGN_OR_RETURN(const std::string preprocessed, PreprocessHlsl(text, name, options));
    return program.Append(preprocessed, name);
  };
  RETURN_IF_ERROR(append(source, path));
  if (!slang && !given.half_is_16_bits && Uses16BitTypes(program.tokens)) {
    given.half_is_16_bits = true;
    return LoadProgram(source, path, slang, std::move(given));
  }
  program.own_tokens = program.tokens.size();
  options.include_folders.push_back(fs::path(path).parent_path());
  std::set<fs::path> loaded = {fs::path(path).lexically_normal()};
  for (size_t at = 0; slang && at < program.tokens.size(); ++at) {
    const std::string name = ImportAt(program.tokens, at);
    if (name.empty()) continue;
    const std::optional<fs::path> module =
        FindModule(name, *program.tokens[at].file, options.include_folders);
    program.lacks_an_import |= !module;
    if (!module || !loaded.insert(*module).second) continue;
    const absl::StatusOr<std::string> text = ReadTextFile(*module);
    program.lacks_an_import |= !text.ok() || !append(*text, *module).ok();
  }
  return program;
}

}  // namespace vkmap::data::hlsl
