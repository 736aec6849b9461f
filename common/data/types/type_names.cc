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
    glsl_prefixes[name] = scalar;
    const char* word = kind == 'f' ? "float" : kind == 'i' ? "int" : kind == 'u' ? "uint" : nullptr;
    if (word != nullptr) c_names[absl::StrCat(word, 8 * size, "_t")] = scalar;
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

TypePtr BuiltInType(const std::string& name, bool row_major, Layout layout) {
  if (name == "c64") return MakeComplex(Scalar::kF32);
  if (name == "c128") return MakeComplex(Scalar::kF64);
  static const std::map<std::string, Shape> kNames = AllNames();
  const auto found = kNames.find(name);
  if (found == kNames.end()) return nullptr;
  const auto& [scalar, rows, columns, row_first] = found->second;
  if (rows == 0) return MakeScalar(scalar);
  if (columns == 0) return MakeVector(scalar, rows, layout);
  return MakeMatrix(scalar, row_major ? rows : columns, row_major ? columns : rows,
                    row_major != row_first, layout);
}

}  // namespace vkmap::data
