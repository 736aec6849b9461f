#include "common/data/types/type_names.h"

#include <map>
#include <optional>

#include "absl/strings/str_cat.h"

namespace vkmap::data {
namespace {

struct Shape {
  Scalar scalar;
  uint64_t rows = 0;       // 0 for a scalar.
  uint64_t columns = 0;    // 0 for a vector.
  bool row_first = false;  // HLSL indexes a matrix by row, then column; GLSL the other way.
};

const char* WordFor(const ScalarInfo& scalar) {
  const char kind = scalar.numpy_kind;
  return kind == 'f' ? "float" : kind == 'i' ? "int" : kind == 'u' ? "uint" : nullptr;
}

std::map<std::string, Shape> AllNames() {
  using enum Scalar;
  // In a buffer, bool and HLSL's minimum-precision types take 32 bits.
  std::map<std::string, Scalar> c_names = {
      {"float", kF32},    {"double", kF64},    {"half", kF16},       {"int", kI32},
      {"uint", kU32},     {"dword", kU32},     {"bool", kU32},       {"min16float", kF32},
      {"min16int", kI32}, {"min16uint", kU32}, {"bfloat16_t", kBf16}};
  std::map<std::string, Scalar> glsl_prefixes = {
      {"", kF32}, {"d", kF64}, {"i", kI32}, {"u", kU32}, {"b", kU32}};
  std::map<std::string, Shape> names;
  for (size_t i = 0; i < kScalars.size(); ++i) {
    const auto scalar = static_cast<Scalar>(i);
    const auto& [name, size, kind] = kScalars[i];
    names[name] = {scalar};
    if (scalar == kAddress) continue;
    glsl_prefixes[name] = scalar;
    if (const char* word = WordFor(kScalars[i]))
      c_names[absl::StrCat(word, 8 * size, "_t")] = scalar;
  }
  for (const auto& [name, scalar] : c_names) {
    names[name] = {scalar};
    for (uint64_t rows = 1; rows <= 4; ++rows) {
      names[absl::StrCat(name, rows)] = {scalar, rows};
      for (uint64_t columns = 1; columns <= 4; ++columns) {
        names[absl::StrCat(name, rows, "x", columns)] = {scalar, rows, columns, true};
      }
    }
  }
  for (const auto& [prefix, scalar] : glsl_prefixes) {
    for (uint64_t n = 2; n <= 4; ++n) {
      names[absl::StrCat(prefix, "vec", n)] = {scalar, n};
      if (InfoOf(scalar).numpy_kind != 'f') continue;
      names[absl::StrCat(prefix, "mat", n)] = {scalar, n, n};
      for (uint64_t rows = 2; rows <= 4; ++rows) {
        names[absl::StrCat(prefix, "mat", n, "x", rows)] = {scalar, rows, n};
      }
    }
  }
  names["vector"] = names["float4"];
  names["matrix"] = names["float4x4"];
  return names;
}

}  // namespace

std::string CanonicalName(const std::string& name) {
  static const std::map<std::string, std::string> kAliases = [] {
    // C's sizes are those of 64-bit Linux.
    std::map<std::string, std::string> aliases = {
        {"bfloat16", "bf16"}, {"complex64", "c64"}, {"complex128", "c128"}, {"bool_", "b8"},
        {"_Bool", "b8"},      {"size_t", "u64"},    {"uintptr_t", "u64"},   {"uchar", "u8"},
        {"ushort", "u16"},    {"ulong", "u64"},     {"unsigned", "u32"},    {"signed", "i32"}};
    for (const auto& [c_name, bits] : {std::pair{"char", 8},
                                       {"short", 16},
                                       {"short int", 16},
                                       {"int", 32},
                                       {"long", 64},
                                       {"long int", 64},
                                       {"long long", 64},
                                       {"long long int", 64}}) {
      aliases[c_name] = aliases[absl::StrCat("signed ", c_name)] = absl::StrCat("i", bits);
      aliases[absl::StrCat("unsigned ", c_name)] = absl::StrCat("u", bits);
    }
    aliases.erase("int");  // Shaders have it too.
    for (const ScalarInfo& scalar : kScalars) {
      if (const char* word = WordFor(scalar))
        aliases.emplace(absl::StrCat(word, 8 * scalar.size), scalar.name);
    }
    // WGSL's short forms.
    for (const auto& [suffix, prefix] :
         {std::pair{"f", ""}, {"h", "f16"}, {"i", "i"}, {"u", "u"}}) {
      for (int n = 2; n <= 4; ++n) {
        aliases[absl::StrCat("vec", n, suffix)] = absl::StrCat(prefix, "vec", n);
        for (int rows = 2; rows <= 4; ++rows)
          aliases[absl::StrCat("mat", n, "x", rows, suffix)] =
              absl::StrCat(prefix, "mat", n, "x", rows);
      }
    }
    return aliases;
  }();
  const auto found = kAliases.find(name);
  return found == kAliases.end() ? name : found->second;
}

TypePtr BuiltInType(const std::string& name, bool row_major, Layout layout) {
  if (name == "c64") return MakeComplex(Scalar::kF32);
  if (name == "c128") return MakeComplex(Scalar::kF64);
  static const std::map<std::string, Shape> kNames = AllNames();
  const auto found = kNames.find(name);
  if (found == kNames.end()) {
    const Format* format = FindFormat(name);
    return format != nullptr && format->per_texel() ? MakeTexel(*format) : nullptr;
  }
  const auto& [scalar, rows, columns, row_first] = found->second;
  if (rows == 0) return MakeScalar(scalar);
  if (columns == 0) return MakeVector(scalar, rows, layout);
  return MakeMatrix(scalar, row_major ? rows : columns, row_major ? columns : rows,
                    row_major != row_first, layout);
}

}  // namespace vkmap::data
