#include "client/inspect/patterns.h"

#include <fnmatch.h>

#include <algorithm>
#include <set>

#include "common/base/refusal.h"
#include "common/base/text.h"

namespace vkmap::inspect {

bool IsGlob(const std::string& pattern) {
  return pattern.find_first_of("*?[") != std::string::npos;
}

bool Matches(const std::string& pattern, const std::string& name) {
  return !name.empty() && fnmatch(pattern.c_str(), name.c_str(), 0) == 0;
}

absl::StatusOr<std::vector<AllocationInfo>> Choose(std::vector<AllocationInfo> all,
                                                   const std::vector<std::string>& patterns,
                                                   bool globs_may_miss) {
  std::set<uint64_t> chosen;
  for (const std::string& pattern : patterns) {
    const bool glob =
        IsGlob(pattern) && std::ranges::count(all, pattern, &AllocationInfo::name) == 0;
    bool found = false;
    for (const AllocationInfo& info : all) {
      if (glob ? !Matches(pattern, info.name) : pattern != info.name) continue;
      chosen.insert(info.id);
      found = true;
    }
    if (found || (glob && globs_may_miss)) continue;
    return Refuse(absl::StatusCode::kNotFound, "find " + Quote(pattern),
                  {.rule = "VKMAP-allocation-exists",
                   .message = glob ? "no name matches it." : "there is no such allocation.",
                   .field = "memory"});
  }
  std::erase_if(all, [&](const AllocationInfo& info) { return !chosen.contains(info.id); });
  return all;
}

}  // namespace vkmap::inspect
