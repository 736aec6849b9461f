#include "common/data/shaders/hlsl/layout.h"

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::data::hlsl {
namespace {

absl::Status Refuse(const Token& token, const std::string& problem) {
  return ErrorAt("", token, problem);
}

std::optional<Scalar> ScalarNamed(const std::string& name, bool half_is_16_bits) {
  using enum Scalar;
  // With and without 16-bit types.
  static const std::map<std::string, std::pair<Scalar, Scalar>> kScalarsByName = {
      {"bool", {kU32, kU32}},           {"int", {kI32, kI32}},
      {"uint", {kU32, kU32}},           {"dword", {kU32, kU32}},
      {"float", {kF32, kF32}},          {"double", {kF64, kF64}},
      {"half", {kF16, kF32}},           {"min16float", {kF16, kF32}},
      {"min10float", {kF16, kF32}},     {"min16int", {kI16, kI32}},
      {"min12int", {kI16, kI32}},       {"min16uint", {kU16, kU32}},
      {"int8_t", {kI8, kI8}},           {"uint8_t", {kU8, kU8}},
      {"int16_t", {kI16, kI16}},        {"uint16_t", {kU16, kU16}},
      {"int32_t", {kI32, kI32}},        {"uint32_t", {kU32, kU32}},
      {"int64_t", {kI64, kI64}},        {"uint64_t", {kU64, kU64}},
      {"float16_t", {kF16, kF16}},      {"float32_t", {kF32, kF32}},
      {"float64_t", {kF64, kF64}},      {"int8_t4_packed", {kU32, kU32}},
      {"uint8_t4_packed", {kU32, kU32}}};
  const auto found = kScalarsByName.find(name);
  if (found == kScalarsByName.end()) return std::nullopt;
  return half_is_16_bits ? found->second.first : found->second.second;
}

// Removes the "3" or "3x4" from the end of a name, and returns those numbers.
std::vector<uint64_t> TakeAxes(std::string& name) {
  std::vector<uint64_t> axes;
  const auto take = [&] {
    if (name.empty() || name.back() < '1' || name.back() > '4') return false;
    axes.insert(axes.begin(), name.back() - '0');
    name.pop_back();
    return true;
  };
  if (take() && name.ends_with('x')) {
    name.pop_back();
    if (!take()) name += 'x';
  }
  return axes;
}

// The byte that "c2.y" stands for, as in packoffset and in a global variable's register.
std::optional<uint64_t> RegisterOffset(std::string_view text) {
  size_t component = 0;
  if (text.size() > 2 && text[text.size() - 2] == '.') {
    component = std::string_view("xyzwrgba").find(text.back());
    text.remove_suffix(2);
  }
  uint32_t number = 0;
  if (component == std::string_view::npos || !text.starts_with('c') ||
      !absl::SimpleAtoi(std::string(text.substr(1)), &number))
    return std::nullopt;
  return uint64_t{number} * 16 + component % 4 * 4;
}

}  // namespace

bool IsResource(const std::string& name) {
  static const std::set<std::string> kNames = [] {
    std::set<std::string> names = {"AppendStructuredBuffer",
                                   "ConstantBuffer",
                                   "ConsumeStructuredBuffer",
                                   "GLSLShaderStorageBuffer",
                                   "ParameterBlock",
                                   "RaytracingAccelerationStructure",
                                   "SamplerComparisonState",
                                   "SamplerState",
                                   "SubpassInput",
                                   "SubpassInputMS",
                                   "TextureBuffer",
                                   "sampler",
                                   "sampler1D",
                                   "sampler2D",
                                   "sampler3D",
                                   "samplerCUBE",
                                   "texture"};
    for (const std::string access : {"", "RW", "RasterizerOrdered", "W", "Feedback"}) {
      for (const char* buffer : {"Buffer", "ByteAddressBuffer", "StructuredBuffer"})
        names.insert(access + buffer);
      for (const char* shape : {"1D", "2D", "2DMS", "3D", "Cube"}) {
        for (const char* more : {"", "Array", "Shadow", "ArrayShadow"}) {
          for (const char* kind : {"Texture", "Sampler", "vk::SampledTexture"})
            names.insert(absl::StrCat(access, kind, shape, more));
        }
      }
    }
    return names;
  }();
  return kNames.contains(name);
}

bool IsPointer(const TypeName& type) {
  return (type.name.Is("Ptr") || type.name.Is("vk::BufferPointer")) && !type.arguments.empty();
}

absl::Status CheckAttributes(const Declarations& declarations, const Attributes& attributes,
                             std::initializer_list<std::string_view> obeyed) {
  static const std::set<std::string> kHarmless = {
      "DerivativeMember", "Differentiable", "allow",  "builtin",
      "counter_binding",  "deprecated",     "index",  "location",
      "maybe_unused",     "raypayload",     "require"};
  for (const Attribute& one : attributes) {
    // In Slang, a struct named XAttribute makes [X] an attribute that only the host can see.
    if (kHarmless.contains(one.name) || std::ranges::count(obeyed, one.name) > 0 ||
        one.name.starts_with("playground::") || declarations.types.contains(one.name + "Attribute"))
      continue;
    return Refuse(one.token,
                  Quote(one.token.text) + " may change the layout, and is not supported here.");
  }
  return absl::OkStatus();
}

absl::StatusOr<TypePtr> Layouter::Lay(const TypeName& type, Order order, uint32_t depth) {
  const std::string& name = type.name.text;
  if (depth > kMaxDepth)
    return Refuse(type.name,
                  absl::StrCat("this nests deeper than the limit of ", kMaxDepth, " levels."));
  if (!order.qualifier) order.qualifier = type.qualifier;
  if (type.pragma) order.pragma = type.pragma;
  if (const auto found = declarations_.types.find(name);
      found != declarations_.types.end() &&
      (type.arguments.empty() || (name != "Array" && name != "Ptr"))) {
    const Definition& definition = found->second;
    RETURN_IF_ERROR(definition.problem);
    RETURN_IF_ERROR(CheckAttributes(declarations_, definition.attributes, {}));
    return definition.alias ? Lay(*definition.alias, order, depth + 1)
                            : LayStruct(definition, depth + 1);
  }
  if (IsResource(name)) {
    if (rules_.hoists) return nullptr;
    return Refuse(type.name, Quote(name) + " has no layout in this kind of buffer.");
  }
  if (name == "Array" && type.arguments.size() == 2) return LayArray(type, order, depth);
  if (name == "Atomic" && type.arguments.size() == 1)
    return Lay(type.arguments[0], order, depth + 1);
  if (IsPointer(type)) {
    pointers.push_back({member_, type});
    return MakeScalar(Scalar::kAddress);
  }
  return LayNumbers(type, order, depth);
}

absl::StatusOr<TypePtr> Layouter::LayArray(const TypeName& type, Order order, uint32_t depth) {
  ASSIGN_OR_RETURN(const TypePtr element, Lay(type.arguments[0], order, depth + 1));
  if (!element) return nullptr;
  const std::optional<uint64_t> count = type.arguments[1].number;
  if (!count) {
    const Token& size = type.arguments[1].name;
    return Refuse(size, Quote(size.text) + " is not a known integer constant.");
  }
  if (element->endless) return Refuse(type.name, "an array's elements must have a size.");
  return *count == 0 ? MakeEndlessArray(element, rules_.layout)
                     : MakeArray(element, *count, rules_.layout);
}

absl::StatusOr<TypePtr> Layouter::LayNumbers(const TypeName& type, Order order, uint32_t depth) {
  std::string name = type.name.text;
  std::vector<uint64_t> axes;
  std::optional<Scalar> scalar = Scalar::kF32;
  if (name == "vector" || name == "matrix") {
    axes.assign(name == "vector" ? 1 : 2, 4);
    if (type.arguments.size() > axes.size() + 1)
      return Refuse(type.name, "an argument for the order of a matrix is not supported.");
    for (size_t i = 1; i < type.arguments.size(); ++i)
      axes[i - 1] = type.arguments[i].number.value_or(0);
    if (!type.arguments.empty()) {
      ASSIGN_OR_RETURN(const TypePtr element, Lay(type.arguments[0], {}, depth + 1));
      scalar = element && element->kind == Type::Kind::kScalar ? std::optional(element->scalar)
                                                               : std::nullopt;
    }
    if (!scalar || std::ranges::any_of(axes, [](uint64_t size) { return size < 1 || size > 4; }))
      return Refuse(type.name,
                    "a " + name + " is supported only of numbers, with sizes from 1 to 4.");
  } else {
    axes = TakeAxes(name);
    if (name == "bool" && dialect_.slang && rules_.padded)
      return Refuse(type.name, "the size of a bool in CDataLayout is not known.");
    scalar = ScalarNamed(name, dialect_.half_is_16_bits);
    if (!scalar || !type.arguments.empty())
      return Refuse(type.name, Quote(type.name.text) + " is not a known type.");
  }
  if (axes.size() == 2) return LayMatrix(type.name, *scalar, axes[0], axes[1], order);
  return axes.empty() || axes[0] == 1 ? MakeScalar(*scalar)
                                      : MakeVector(*scalar, axes[0], rules_.layout);
}

absl::StatusOr<TypePtr> Layouter::LayMatrix(const Token& name, Scalar scalar, uint64_t rows,
                                            uint64_t columns, Order order) const {
  if (rows == 1 || columns == 1 || InfoOf(scalar).numpy_kind != 'f') {
    return Refuse(name, Quote(name.text) +
                            " is a matrix of integers or of one row or column, which compilers lay "
                            "out in different ways.");
  }
  std::optional<MatrixOrder> written = order.qualifier ? order.qualifier : order.pragma;
  const bool doubtful = rules_.doubts_row_major && written == MatrixOrder::kRow;
  if (doubtful) written.reset();
  if (!written && !dialect_.matrix_order && (dialect_.slang || doubtful)) {
    return Refuse(name, absl::StrCat("the order of this ", name.text, " depends on the compiler's ",
                                     doubtful ? "version" : "options",
                                     ". Give --matrix-order row or column, or the .spv."));
  }
  const bool by_rows = (written ? written : dialect_.matrix_order) == MatrixOrder::kRow;
  return MakeMatrix(scalar, by_rows ? rows : columns, by_rows ? columns : rows, !by_rows,
                    rules_.layout);
}

// `end` is that of the member before.
absl::StatusOr<uint64_t> Layouter::Place(const Variable& member, const Type& type,
                                         uint64_t end) const {
  RETURN_IF_ERROR(
      CheckAttributes(declarations_, member.attributes, {"offset", "packoffset", "register"}));
  if (const Attribute* given = Find(member.attributes, "offset")) {
    const std::optional<uint64_t> offset = given->Number(0);
    if (!offset || *offset > kMaxRowSize || (dialect_.slang && *offset % type.alignment != 0))
      return Refuse(given->token,
                    "this offset is not a known constant, or does not suit its type.");
    return *offset;
  }
  for (const char* name : {"packoffset", "register"}) {
    const Attribute* given = Find(member.attributes, name);
    if (given == nullptr) continue;
    const std::optional<uint64_t> offset =
        given->arguments.size() == 1 ? RegisterOffset(given->arguments[0].text) : std::nullopt;
    if (!offset || dialect_.slang)
      return Refuse(
          given->token,
          absl::StrCat("this ", name, " may change the layout, and is not supported here."));
    return *offset;
  }
  if (!rules_.relaxed || type.kind != Type::Kind::kVector || type.element->size > 4)
    return RoundUp(end, type.alignment);
  const uint64_t offset = RoundUp(end, type.element->size);
  return offset % 16 + type.size > 16 ? RoundUp(offset, 16) : offset;
}

absl::StatusOr<TypePtr> Layouter::LayStruct(const Definition& definition, uint32_t depth) {
  if (const auto known = structs_.find(&definition); known != structs_.end()) return known->second;
  std::vector<Member> members;
  uint64_t end = 0;
  Token place;  // For errors about the whole.
  for (const TypeName& base : definition.bases) {
    // The interfaces that Slang has built in are named like IArithmetic.
    const auto found = declarations_.types.find(base.name.text);
    const std::string& name = base.name.text;
    if (found != declarations_.types.end()
            ? found->second.is_interface
            : name.size() > 1 && name[0] == 'I' && absl::ascii_isupper(name[1]))
      continue;
    ASSIGN_OR_RETURN(const TypePtr laid, Lay(base, {}, depth));
    if (!laid) continue;
    if (!members.empty() || laid->kind != Type::Kind::kStruct)
      return Refuse(base.name, "a struct can have only one other as its base.");
    members = laid->members;
    end = std::min(laid->size, kGiB);
    place = base.name;
  }
  for (const Variable& member : definition.members) {
    RETURN_IF_ERROR(member.problem);
    member_ = member.name;
    ASSIGN_OR_RETURN(const TypePtr type, Lay(member.type, {}, depth));
    if (!type) continue;
    place = member.type.name;
    if (member.name.size() > kMaxNameSize ||
        std::ranges::count(members, member.name, &Member::name) > 0)
      return Refuse(place, Quote(member.name) + " is declared twice, or is too long a name.");
    if (type->endless && type->kind == Type::Kind::kStruct)
      return Refuse(place, "an array without a size must be in the buffer's own struct.");
    ASSIGN_OR_RETURN(const uint64_t offset, Place(member, *type, end));
    members.push_back({member.name, type, offset});
    end = std::min(SaturatingAdd(offset, type->size), kWholeSize / 2);
  }
  if (members.empty()) return structs_[&definition] = nullptr;
  const TypePtr made = MakeStruct(std::move(members), {}, rules_.layout, definition.name);
  if (!made) return Refuse(place, "the members of this struct overlap.");
  Type padded = *made;
  if (rules_.padded) padded.size = RoundUp(std::min(padded.size, kGiB), padded.alignment);
  return structs_[&definition] = std::make_shared<Type>(std::move(padded));
}

}  // namespace vkmap::data::hlsl
