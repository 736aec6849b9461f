// Comparing an allocation with what it should hold.
#ifndef VKMAP_CLIENT_INSPECT_COMPARING_H_
#define VKMAP_CLIENT_INSPECT_COMPARING_H_

#include <optional>
#include <vector>

#include "client/inspect/payload.h"
#include "client/inspect/selection.h"
#include "common/data/statistics/diff.h"

namespace vkmap::inspect {

struct Comparison {
  Selection rows;  // As they were compared, which may be by the expected data's type.
  uint64_t size = 0;
  uint64_t expected_size = 0;
  bool same_size = true;
  uint64_t differences = 0;  // Of values, and of the bytes after the last whole row,
  uint64_t trailing = 0;     // which are these.
  std::vector<data::Difference> first;
  std::optional<data::Difference> largest;

  bool equal() const { return same_size && differences == 0; }
};

struct CompareOptions {
  data::Tolerance tolerance;
  bool part = false;  // The selection may go on after the expected data has ended.
};

// Another allocation's bytes, as the expected data.
Payload FromAllocation(Allocation other);

absl::StatusOr<Comparison> Compare(Selection selection, Payload expected, const CompareOptions& how,
                                   const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_COMPARING_H_
