// Shader types, laid out in memory by std430, std140 or scalar rules.
#ifndef VKMAP_COMMON_DATA_TYPES_TYPE_H_
#define VKMAP_COMMON_DATA_TYPES_TYPE_H_

#include <cstdint>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "common/data/types/scalar.h"
#include "vkmap/types.h"

namespace vkmap::data {

// What a row may be. docs/inspection.md states these.
inline constexpr uint64_t kMaxRowSize = 1 << 20;
inline constexpr uint64_t kMaxColumns = 16384;
inline constexpr uint32_t kMaxDepth = 32;
inline constexpr size_t kMaxNameSize = 128;

struct Type;
using TypePtr = std::shared_ptr<const Type>;

struct Member {
  std::string name;
  TypePtr type;
  std::optional<uint64_t> offset;  // Always set in a finished struct.
};

struct Type {
  enum class Kind { kScalar, kVector, kComplex, kArray, kStruct };

  Kind kind = Kind::kScalar;
  uint64_t size = 0;  // These saturate, so that absurd types are safe to build and then refuse.
  uint64_t alignment = 1;
  uint64_t scalar_count = 1;
  uint32_t depth = 1;

  Scalar scalar = Scalar::kU8;  // For a scalar.

  TypePtr element;  // For a vector, complex number or array. A matrix is an array of vectors.
  uint64_t count = 0;
  uint64_t stride = 0;
  bool matrix = false;
  bool transposed = false;  // The language's first index is the one inside a vector.

  std::vector<Member> members;  // For a struct, in memory order.
};

TypePtr MakeScalar(Scalar scalar);
TypePtr MakeVector(Scalar scalar, uint64_t count, Layout layout);
TypePtr MakeComplex(Scalar part);
TypePtr MakeMatrix(Scalar scalar, uint64_t vectors, uint64_t vector_size, bool transposed,
                   Layout layout);
TypePtr MakeArray(TypePtr element, uint64_t count, Layout layout);
// Null if a given offset or `size` would make members overlap.
TypePtr MakeStruct(std::vector<Member> members, std::optional<uint64_t> size, Layout layout);

// Which limit `type` exceeds, as the end of a sentence. Empty if none.
std::string ExceededLimit(const Type& type);

struct Column {
  std::string name;  // "position.x", "bones[2][1][0]", or "value" for a lone scalar.
  Scalar scalar = Scalar::kU8;
  uint64_t offset = 0;
};

// The element of an array that fills a buffer.
struct RowType {
  TypePtr type;
  uint64_t stride = 0;
  std::vector<Column> columns;  // One a scalar, in memory order.
  std::string declaration;      // Its source, without comments and unrelated code.

  // How many rows `bytes` hold. The last needs none of its trailing padding.
  uint64_t RowsIn(uint64_t bytes) const;
  // The bytes of a row without that padding.
  uint64_t Extent() const;
};

// The product of the axes, which saturates.
uint64_t ElementCount(const std::vector<uint64_t>& shape);

// `type` is within the limits.
RowType MakeRowType(const TypePtr& type, Layout layout);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_TYPE_H_
