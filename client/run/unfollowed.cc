#include "client/run/unfollowed.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/base/text.h"

namespace vkmap::run {

void AddUnfollowed(const link::ControlBlock& control, Unfollowed& unfollowed) {
  for (const link::Unfollowed& entry : control.unfollowed) {
    const uint64_t submits = entry.submits;
    if (submits == 0) continue;
    const auto name = entry.name;  // The program may still be running, and can write to it.
    unfollowed[Printable(std::string(name.begin(), std::ranges::find(name, '\0')))] += submits;
  }
}

std::string DescribeUnfollowed(const Unfollowed& unfollowed) {
  std::vector<std::string> parts;
  for (const auto& [name, submits] : unfollowed) {
    parts.push_back(name.starts_with("VK_")
                        ? name + ", which is newer than the layer"
                        : absl::StrCat(name, " in ", Counted(submits, "submit")));
  }
  return absl::StrCat("The layer could not follow ", absl::StrJoin(parts, "; "), ".");
}

}  // namespace vkmap::run
