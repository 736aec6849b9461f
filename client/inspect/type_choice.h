// The type that a user gives for some data.
#ifndef VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_
#define VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/shaders/source.h"

namespace vkmap::inspect {

struct TypeChoice {
  std::optional<std::string> type;  // A declaration, or "@FILE".
  data::SourceOptions source;
};

// Empty if `choice` has no type.
absl::StatusOr<std::optional<data::RowType>> ReadType(const TypeChoice& choice);

// What to attach to `size` new bytes. An empty `shape` is all that fit.
absl::StatusOr<Contents> ContentsOf(const data::RowType& row, const std::vector<uint64_t>& shape,
                                    uint64_t size);

// The block that goes by `name`, or without one the allocation's own type, if it has any.
absl::StatusOr<std::optional<Block>> ChooseBlock(const AllocationInfo& info,
                                                 const std::string& name);

// Empty if the allocation has no type.
absl::StatusOr<std::optional<data::RowType>> OwnType(const AllocationInfo& info,
                                                     std::optional<Layout> layout = {});

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_
