#include "common/data/types/type.h"

#include <algorithm>
#include <bit>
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
  for (const char letter : std::string_view(type.format != nullptr ? "rgbads" : "")) {
    const auto channel = std::ranges::find(type.format->channels, letter, &Channel::name);
    if (channel != type.format->channels.end())
      out.push_back({field(channel->FieldName()), channel->ShaderScalar(), offset, *channel});
  }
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

uint64_t ExtentOf(const Type& type) {
  if (type.kind == Type::Kind::kStruct)
    return type.members.back().offset.value_or(0) + ExtentOf(*type.members.back().type);
  return type.element ? (type.count - 1) * type.stride + ExtentOf(*type.element) : type.size;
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

TypePtr MakeEndlessArray(TypePtr element, Layout layout) {
  Type type = Sequence(Type::Kind::kArray, std::move(element), 1, layout);
  type.endless = true;
  return std::make_shared<Type>(std::move(type));
}

TypePtr WithStride(const Type& sequence, uint64_t stride) {
  if (stride < sequence.element->size) return nullptr;
  Type type = sequence;
  type.stride = stride;
  type.size = SaturatingAdd(SaturatingMultiply(stride, type.count - 1), type.element->size);
  return std::make_shared<Type>(std::move(type));
}

TypePtr MakeTexel(const Format& format) {
  const uint64_t size = format.planes.front().block_size;
  // As a vertex attribute is aligned: to a packed word, or else to one channel.
  const bool one_word = format.name.find("_PACK") != std::string::npos;
  return std::make_shared<Type>(
      Type{.kind = Type::Kind::kTexel,
           .size = size,
           .alignment = one_word ? size : std::bit_ceil((format.channels.front().bits + 7) / 8),
           .scalar_count = format.channels.size(),
           .format = &format});
}

TypePtr MakeStruct(std::vector<Member> members, std::optional<uint64_t> size, Layout layout,
                   std::string name) {
  Type type{.kind = Type::Kind::kStruct,
            .alignment = AggregateAlignment(1, layout),
            .scalar_count = 0,
            .name = std::move(name)};
  uint64_t next = 0;
  for (Member& member : members) {
    member.offset = member.offset.value_or(Align(next, member.type->alignment));
    next = SaturatingAdd(member.offset.value_or(0), member.type->size);
  }
  std::ranges::stable_sort(members, {}, &Member::offset);
  for (const Member& member : members) {
    const uint64_t offset = member.offset.value_or(0);
    if (offset < type.size || type.endless) return nullptr;
    type.endless = member.type->endless;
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

uint64_t RowType::RowsIn(uint64_t bytes) const {
  return bytes < extent ? 0 : (bytes - extent) / stride + 1;
}

bool RowType::SameAs(const RowType& other) const {
  return stride == other.stride && start == other.start && columns == other.columns &&
         (header && other.header ? header->columns == other.header->columns
                                 : header == other.header);
}

uint64_t ElementCount(const std::vector<uint64_t>& shape) {
  return std::accumulate(shape.begin(), shape.end(), uint64_t{1}, SaturatingMultiply);
}

RowType MakeRowType(const TypePtr& type, Layout layout, std::optional<uint64_t> stride) {
  if (type->endless && type->kind == Type::Kind::kArray)
    return MakeRowType(type->element, layout, type->stride);
  if (type->endless) {
    std::vector<Member> before = type->members;
    RowType row = MakeRowType(before.back().type, layout);
    row.start = before.back().offset.value_or(0);
    before.pop_back();
    if (!before.empty())
      row.header = std::make_shared<RowType>(
          MakeRowType(MakeStruct(before, {}, Layout::kScalar), Layout::kScalar));
    return row;
  }
  RowType row{
      .type = type,
      .stride = stride.value_or(Align(type->size, AggregateAlignment(type->alignment, layout))),
      .layout = layout,
      .extent = ExtentOf(*type)};
  AddColumns(*type, "", 0, row.columns);
  return row;
}

}  // namespace vkmap::data
