// The type that a user gives for some data.
#ifndef VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_
#define VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_

#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/types/type.h"

namespace vkmap::inspect {

struct TypeChoice {
  std::optional<std::string> type;  // A declaration, or "@FILE".
  std::optional<Layout> layout;
};

// Empty if `choice` has no type.
absl::StatusOr<std::optional<data::RowType>> ReadType(const TypeChoice& choice);

// What to attach to `size` new bytes, if anything. An empty `shape` is all that fit.
absl::StatusOr<std::optional<Contents>> ChooseContents(const TypeChoice& choice,
                                                       const std::vector<uint64_t>& shape,
                                                       uint64_t size);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_TYPE_CHOICE_H_
