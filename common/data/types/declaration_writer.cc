#include "common/data/types/declaration_writer.h"

#include <algorithm>
#include <map>
#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/data/types/declaration.h"

namespace vkmap::data {
namespace {

bool IsIdentifier(const std::string& name) {
  return !name.empty() && !absl::ascii_isdigit(name.front()) && !name.starts_with("__") &&
         name != "struct" &&
         std::ranges::all_of(name, [](char c) { return c == '_' || absl::ascii_isalnum(c); });
}

std::string Prefix(Scalar scalar) {
  return scalar == Scalar::kF32   ? ""
         : scalar == Scalar::kI32 ? "i"
         : scalar == Scalar::kU32 ? "u"
                                  : InfoOf(scalar).name;
}

class Writer {
 public:
  explicit Writer(bool exact) : exact_(exact) {}

  std::string Write(const TypePtr& type, uint64_t stride) {
    if (type->kind == Type::Kind::kStruct) {
      Define(*type, type->endless ? type->size : stride);
      structs_.pop_back();
      return structs_;
    }
    // Beside a struct, a lone array needs one of its own to be the last.
    if (Innermost(*type).kind == Type::Kind::kStruct)
      return Write(MakeStruct({{"value", type, 0}}, {}, Layout::kScalar), stride);
    return Spell(*type, exact_ && !type->endless ? absl::StrCat("size = ", stride) : "", "");
  }

 private:
  static const Type& Innermost(const Type& type) {
    const Type* inner = &type;
    while (inner->kind == Type::Kind::kArray && !inner->matrix) inner = &*inner->element;
    return *inner;
  }

  std::string Spell(const Type& type, const std::string& place, const std::string& name) {
    std::vector<std::string> qualifiers;
    if (!place.empty()) qualifiers.push_back(place);
    std::string axes;
    std::vector<std::string> strides;
    bool padded = false;
    const Type& base = Innermost(type);
    for (const Type* array = &type; array != &base; array = array->element.get()) {
      absl::StrAppend(&axes, "[", array->endless ? "" : absl::StrCat(array->count), "]");
      strides.push_back(absl::StrCat("stride = ", array->stride));
      padded |= array->stride != array->element->size;
    }
    if (exact_ && padded) qualifiers.insert(qualifiers.end(), strides.begin(), strides.end());
    if (exact_ && base.matrix && base.stride != base.element->size)
      qualifiers.push_back(absl::StrCat("matrix_stride = ", base.stride));
    if (base.transposed) qualifiers.emplace_back("row_major");
    return absl::StrCat(
        qualifiers.empty() ? "" : "layout(" + absl::StrJoin(qualifiers, ", ") + ") ", NameOf(base),
        name.empty() ? "" : " ", name, axes);
  }

  std::string NameOf(const Type& type) {
    if (type.kind == Type::Kind::kStruct) return Define(type, type.size);
    if (type.kind == Type::Kind::kTexel) return type.format->name;
    if (type.kind == Type::Kind::kScalar) return InfoOf(type.scalar).name;
    if (type.kind == Type::Kind::kComplex) return absl::StrCat("c", 8 * type.size);
    if (!type.matrix) return absl::StrCat(Prefix(type.element->scalar), "vec", type.count);
    const uint64_t inner = type.element->count;
    return absl::StrCat(Prefix(type.element->element->scalar), "mat",
                        type.transposed ? inner : type.count, "x",
                        type.transposed ? type.count : inner);
  }

  std::string Define(const Type& type, uint64_t size) {
    if (const auto known = names_.find(&type); known != names_.end()) return known->second;
    std::string members;
    for (const Member& member : type.members) {
      members +=
          Spell(*member.type, exact_ ? absl::StrCat("offset = ", member.offset.value_or(0)) : "",
                IsIdentifier(member.name) ? member.name : QuotedName(member.name)) +
          "; ";
    }
    // A capital keeps it apart from every keyword and built-in type but the formats.
    std::string name = IsIdentifier(type.name) ? type.name : "Row";
    name.front() = absl::ascii_toupper(name.front());
    while (FindFormat(name) != nullptr || !taken_.insert(name).second) name += '_';
    absl::StrAppend(&structs_, exact_ ? absl::StrCat("layout(size = ", size, ") ") : "", "struct ",
                    name, " { ", members, "}; ");
    return names_[&type] = name;
  }

  const bool exact_;
  std::string structs_;
  std::map<const Type*, std::string> names_;
  std::set<std::string> taken_;
};

}  // namespace

std::string DeclarePlainly(const TypePtr& type) { return Writer(false).Write(type, 0); }

Contents Declare(const TypePtr& type, uint64_t stride) {
  const std::string plain = DeclarePlainly(type);
  const RowType wanted = MakeRowType(type, Layout::kScalar, stride);
  for (const Layout layout : {Layout::kStd430, Layout::kStd140, Layout::kScalar}) {
    const absl::StatusOr<RowType> read = ParseRowType(plain, layout, "");
    if (read.ok() && read->SameAs(wanted)) return {plain, layout};
  }
  return {Writer(true).Write(type, stride), Layout::kScalar};
}

}  // namespace vkmap::data
