// Comparing an allocation with what it should hold.
#ifndef VKMAP_CLIENT_INSPECT_COMPARING_H_
#define VKMAP_CLIENT_INSPECT_COMPARING_H_

#include <optional>
#include <vector>

#include "client/inspect/payload.h"
#include "client/inspect/selection.h"
#include "common/data/statistics/diff.h"

namespace vkmap::inspect {

struct Difference : data::Difference {
  struct Slice {
    uint64_t mip = 0;
    uint64_t layer = 0;
    uint64_t width = 0;
  };

  std::optional<Slice> slice;  // Which one `row` is in, where several were compared.
};

struct Comparison {
  // As they were compared, which may be by the expected data's type. Of an image, the first slice
  // that differs.
  Selection rows;
  uint64_t size = 0;
  uint64_t expected_size = 0;
  std::vector<uint64_t> shape;  // These two are set only if both are known, and differ.
  std::vector<uint64_t> expected_shape;
  bool shapes_are_parts = false;  // Their axes are mip levels, layers, height and width.
  uint64_t differences = 0;       // Of values, and of what lies outside the rows,
  uint64_t outside = 0;  // which are these: a header's values, and bytes after the last row.
  std::vector<Difference> first;
  std::optional<Difference> largest;

  // A flat list may be the same as an array of any shape.
  bool same_shape() const { return shape.size() < 2 || expected_shape.size() < 2; }
  bool equal() const { return size == expected_size && same_shape() && differences == 0; }
};

// With an offset and no shape in `choice`, the allocation may go on after the expected data has
// ended.
absl::StatusOr<Comparison> Compare(const std::shared_ptr<const Allocation>& allocation,
                                   const RowChoice& choice, const Payload& expected,
                                   data::Tolerance tolerance, const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_COMPARING_H_
