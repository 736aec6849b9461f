#include "common/data/types/type.h"

#include <algorithm>
#include <numeric>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

uint64_t Align(uint64_t value, uint64_t alignment) {
  return RoundDown(SaturatingAdd(value, alignment - 1), alignment);
}

// std140 aligns arrays and structs like a vec4.
uint64_t AggregateAlignment(uint64_t alignment, Layout layout) {
  return layout == Layout::kStd140 ? std::max<uint64_t>(alignment, 16) : alignment;
}

Type Sequence(Type::Kind kind, TypePtr element, uint64_t count, Layout layout) {
  Type type{.kind = kind,
            .alignment = AggregateAlignment(element->alignment, layout),
            .scalar_count = SaturatingMultiply(element->scalar_count, count),
            .depth = element->depth + 1,
            .count = count};
  type.stride = Align(element->size, type.alignment);
  // In the scalar layout, the next member may use the last element's padding.
  type.size = SaturatingAdd(SaturatingMultiply(type.stride, count - 1),
                            layout == Layout::kScalar ? element->size : type.stride);
  type.element = std::move(element);
  return type;
}

void AddColumns(const Type& type, const std::string& name, uint64_t offset,
                std::vector<Column>& out) {
  const auto field = [&](const std::string& part) {
    return name.empty() ? part : name + "." + part;
  };
  if (type.kind == Type::Kind::kScalar)
    out.push_back({name.empty() ? "value" : name, type.scalar, offset});
  for (const Member& member : type.members) {
    AddColumns(*member.type, field(member.name), offset + member.offset.value_or(0), out);
  }
  for (uint64_t i = 0; i < type.count; ++i) {
    const Type& element = *type.element;
    const uint64_t at = offset + i * type.stride;
    if (type.matrix) {
      for (uint64_t j = 0; j < element.count; ++j) {
        out.push_back(
            {absl::StrCat(name, "[", type.transposed ? j : i, "][", type.transposed ? i : j, "]"),
             element.element->scalar, at + j * element.stride});
      }
    } else if (type.kind == Type::Kind::kArray) {
      AddColumns(element, absl::StrCat(name, "[", i, "]"), at, out);
    } else if (type.kind == Type::Kind::kComplex) {
      AddColumns(element, field(i == 0 ? "real" : "imag"), at, out);
    } else {
      AddColumns(element, field(std::string(1, "xyzw"[i])), at, out);
    }
  }
}

}  // namespace

TypePtr MakeScalar(Scalar scalar) {
  const uint64_t size = InfoOf(scalar).size;
  return std::make_shared<Type>(Type{.size = size, .alignment = size, .scalar = scalar});
}

TypePtr MakeVector(Scalar scalar, uint64_t count, Layout layout) {
  Type type = Sequence(Type::Kind::kVector, MakeScalar(scalar), count, Layout::kScalar);
  if (layout != Layout::kScalar) type.alignment *= count == 3 ? 4 : count;
  return std::make_shared<Type>(std::move(type));
}

TypePtr MakeComplex(Scalar part) {
  return std::make_shared<Type>(
      Sequence(Type::Kind::kComplex, MakeScalar(part), 2, Layout::kScalar));
}

TypePtr MakeMatrix(Scalar scalar, uint64_t vectors, uint64_t vector_size, bool transposed,
                   Layout layout) {
  Type type =
      Sequence(Type::Kind::kArray, MakeVector(scalar, vector_size, layout), vectors, layout);
  type.matrix = true;
  type.transposed = transposed;
  return std::make_shared<Type>(std::move(type));
}

TypePtr MakeArray(TypePtr element, uint64_t count, Layout layout) {
  return std::make_shared<Type>(Sequence(Type::Kind::kArray, std::move(element), count, layout));
}

TypePtr MakeStruct(std::vector<Member> members, std::optional<uint64_t> size, Layout layout) {
  Type type{
      .kind = Type::Kind::kStruct, .alignment = AggregateAlignment(1, layout), .scalar_count = 0};
  for (Member& member : members) {
    const uint64_t offset = member.offset.value_or(Align(type.size, member.type->alignment));
    if (offset < type.size) return nullptr;
    member.offset = offset;
    type.size = SaturatingAdd(offset, member.type->size);
    type.alignment = std::max(type.alignment, member.type->alignment);
    type.scalar_count = SaturatingAdd(type.scalar_count, member.type->scalar_count);
    type.depth = std::max(type.depth, member.type->depth + 1);
  }
  if (size) {
    if (*size < type.size) return nullptr;
    type.size = *size;
    type.alignment = 1;  // So that the size is also the stride.
  } else if (layout != Layout::kScalar) {
    type.size = Align(type.size, type.alignment);
  }
  type.members = std::move(members);
  return std::make_shared<Type>(std::move(type));
}

std::string ExceededLimit(const Type& type) {
  if (type.depth > kMaxDepth)
    return absl::StrCat("nests deeper than the limit of ", kMaxDepth, " levels.");
  if (type.scalar_count > kMaxColumns) {
    return absl::StrCat("has more than the limit of ", kMaxColumns, " scalars.");
  }
  if (type.size > kMaxRowSize)
    return "is larger than the limit of " + FormatSize(kMaxRowSize) + ".";
  return "";
}

uint64_t RowType::Extent() const {
  return columns.back().offset + InfoOf(columns.back().scalar).size;
}

uint64_t RowType::RowsIn(uint64_t bytes) const {
  return bytes < Extent() ? 0 : (bytes - Extent()) / stride + 1;
}

uint64_t ElementCount(const std::vector<uint64_t>& shape) {
  return std::accumulate(shape.begin(), shape.end(), uint64_t{1}, SaturatingMultiply);
}

RowType MakeRowType(const TypePtr& type, Layout layout) {
  RowType row{type, Align(type->size, AggregateAlignment(type->alignment, layout))};
  AddColumns(*type, "", 0, row.columns);
  return row;
}

}  // namespace vkmap::data
