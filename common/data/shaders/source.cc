#include "common/data/shaders/source.h"

#include <algorithm>
#include <cstring>
#include <filesystem>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/shaders/excerpt.h"
#include "common/data/shaders/hlsl/reflect.h"
#include "common/data/shaders/isolated.h"
#include "common/data/shaders/spirv.h"
#include "common/data/shaders/wgsl.h"
#include "common/data/types/declaration.h"
#include "common/system/text_file.h"

namespace vkmap::data {
namespace {

enum class Language { kDeclaration, kGlsl, kHlsl, kSlang, kWgsl };

// What a glance at the tokens tells.
struct Glance {
  Language language = Language::kDeclaration;
  std::string last_struct;
  bool has_version = false;
  bool has_main = false;
  bool has_bool = false;
  bool is_program = false;  // And so more than a list of declarations.
};

Glance LookOver(const std::vector<Token>& tokens, const std::string& extension) {
  Glance glance;
  std::set<Language> signs;
  bool has_semantics = false;
  int braces = 0;
  for (size_t i = 0; i < tokens.size(); ++i) {
    const auto next = [&](size_t ahead) -> const Token& {
      return tokens[std::min(i + ahead, tokens.size() - 1)];
    };
    const Token& token = next(0);
    braces += token.Is("{") ? 1 : token.Is("}") ? -1 : 0;
    glance.has_bool |= token.Is("bool");
    has_semantics |= token.text.starts_with("SV_");
    if (token.Is("[") && next(1).Is("vk") && next(2).Is(":")) signs.insert(Language::kHlsl);
    if (braces != 0) continue;
    const bool defines_struct = token.Is("struct") && next(2).Is("{");
    if (defines_struct) glance.last_struct = next(1).text;
    glance.has_version |= token.Is("#") && next(1).Is("version");
    glance.has_main |= token.Is("main") && next(1).Is("(");
    glance.is_program |=
        token.Is("shader") || token.Is("numthreads") || token.text.starts_with("SV_");
    if ((token.Is("var") && next(1).Is("<")) ||
        (defines_struct && (next(3).Is("@") || next(4).Is(":"))))
      signs.insert(Language::kWgsl);
    if (((token.Is("buffer") || token.Is("uniform")) && next(2).Is("{")))
      signs.insert(Language::kGlsl);
    if (token.Is("ParameterBlock") && next(1).Is("<")) signs.insert(Language::kSlang);
    if ((token.Is("cbuffer") && next(1).kind == Token::Kind::kWord) ||
        (token.Is("vk") && next(1).Is(":")) || token.text.ends_with("ByteAddressBuffer") ||
        ((token.Is("ConstantBuffer") || token.text.ends_with("StructuredBuffer")) &&
         next(1).Is("<"))) {
      signs.insert(Language::kHlsl);
    }
  }
  const bool hlsl_program =
      (glance.is_program || (glance.has_main && has_semantics)) && signs.empty();
  glance.is_program |= glance.has_main;
  using enum Language;
  glance.language = extension == ".slang" || signs.contains(kSlang) ? kSlang
                    : glance.has_version                            ? kGlsl
                    : extension == ".wgsl" || signs.contains(kWgsl) ? kWgsl
                    : extension.starts_with(".hlsl") || signs.contains(kHlsl) || hlsl_program
                        ? kHlsl
                    : signs.contains(kGlsl) ? kGlsl
                                            : kDeclaration;
  return glance;
}

bool IsSpirv(const std::string& bytes) {
  return bytes.starts_with("\x03\x02\x23\x07") || bytes.starts_with("\x07\x23\x02\x03");
}

absl::Status WithAdvice(const absl::Status& error) {
  return absl::InvalidArgumentError(absl::StrCat(error.message(), kAdvice));
}

// These two run inside Isolated.

// If the whole does not compile, the buffers alone may.
absl::StatusOr<std::vector<ShaderBuffer>> ReadGlsl(const std::string& text,
                                                   const std::vector<Token>& tokens, bool has_main,
                                                   const std::string& origin,
                                                   const CompileOptions& options) {
  const std::string main = "\nvoid main() {}";
  absl::StatusOr<std::vector<uint32_t>> spirv =
      CompileGlsl(has_main ? text : text + main, origin, options);
  if (!spirv.ok()) spirv = CompileGlsl(Excerpt(text, tokens) + main, origin, options);
  if (!spirv.ok()) return WithAdvice(spirv.status());
  return ReflectSpirv(*std::move(spirv));
}

absl::StatusOr<std::vector<ShaderBuffer>> ReadHlsl(const std::string& text, const Glance& glance,
                                                   const std::string& origin,
                                                   const SourceOptions& options) {
  const bool slang = glance.language == Language::kSlang;
  const absl::StatusOr<hlsl::Program> program =
      hlsl::LoadProgram(text, origin, slang, options.compile);
  if (!program.ok()) return WithAdvice(program.status());
  const hlsl::Dialect dialect{slang, slang || program->has_16_bit_types, options.matrix_order};
  absl::StatusOr<std::vector<ShaderBuffer>> buffers =
      hlsl::Reflect(*program, dialect, options.block, glance.is_program);
  return buffers.ok() ? buffers : WithAdvice(buffers.status());
}

absl::Status About(const std::string& origin, const absl::Status& error) {
  return absl::InvalidArgumentError(
      absl::StrCat("Cannot read ", QuotePath(origin), ": ", error.message()));
}

}  // namespace

absl::StatusOr<std::vector<ShaderBuffer>> ReadSpirvBuffers(const std::string& bytes,
                                                           const SpirvStage* stage) {
  if (!IsSpirv(bytes) || bytes.size() % 4 != 0)
    return absl::InvalidArgumentError("it is not SPIR-V, or is cut short.");
  return Isolated([&] {
    std::vector<uint32_t> words(bytes.size() / 4);
    std::memcpy(words.data(), bytes.data(), bytes.size());
    return ReflectSpirv(std::move(words), stage);
  });
}

absl::StatusOr<RowType> ReadRowType(const std::string& bytes, const std::string& origin,
                                    const SourceOptions& options) {
  BufferChoice choice{.wanted = options.block, .layout = options.layout};
  const std::string extension =
      absl::AsciiStrToLower(std::filesystem::path(origin).extension().string());
  if (IsSpirv(bytes) || extension == ".spv") {
    const absl::StatusOr<std::vector<ShaderBuffer>> buffers = ReadSpirvBuffers(bytes);
    return buffers.ok() ? ChooseBuffer(*buffers, choice, origin) : About(origin, buffers.status());
  }
  if (bytes.size() > kMaxSourceSize)
    return About(origin, absl::InvalidArgumentError("it is larger than the limit of " +
                                                    FormatSize(kMaxSourceSize) + "."));
  const std::string text = DecodeText(bytes);
  if (extension == ".wgsl") return ReadWgsl(text, choice, origin);
  ASSIGN_OR_RETURN(const std::vector<Token> tokens, Tokenize(text, origin));
  const Glance glance = LookOver(tokens, extension);
  if (glance.language == Language::kWgsl) return ReadWgsl(text, choice, origin);
  if (glance.language != Language::kDeclaration) {
    const bool glsl = glance.language == Language::kGlsl;
    const absl::StatusOr<std::vector<ShaderBuffer>> buffers = Isolated([&] {
      return glsl ? ReadGlsl(text, tokens, glance.has_main, origin, options.compile)
                  : ReadHlsl(text, glance, origin, options);
    });
    if (!buffers.ok()) return About(origin, buffers.status());
    choice.last_struct = glance.last_struct;
    // A struct that is in no buffer is taken only if it is asked for, or if such are all there is.
    const bool names_struct = std::ranges::any_of(
        tokens, [&](const Token& token) { return token.text == choice.wanted; });
    const bool loose = choice.wanted.empty() ? buffers->empty() && !glance.is_program
                                             : names_struct && !IsInAny(*buffers, choice.wanted);
    if (!glsl || !loose) return ChooseBuffer(*buffers, choice, origin);
  }
  if (static const std::set<std::string> kC = {".c", ".cc", ".cpp", ".h", ".hpp"};
      glance.has_bool && kC.contains(extension)) {
    return About(origin, absl::InvalidArgumentError(
                             "bool takes one byte in C++ and four in a shader. Write b8 or uint."));
  }
  return ParseRowType(text, options.layout.value_or(Layout::kStd430), origin, choice.wanted,
                      options.matrix_order.value_or(MatrixOrder::kColumn));
}

}  // namespace vkmap::data
