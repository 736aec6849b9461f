#include "daemon/core/warnings.h"

#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/base/refusal.h"

namespace vkmap::core {

bool WarningList::WantsMoreOn(const Allocation& allocation) const {
  constexpr size_t kEnough = 8;
  return allocation.storage->cache && warnings_.size() < kEnough;
}

void WarningList::Add(const char* rule, const Allocation& allocation, const std::string& name,
                      const std::vector<Range>& runs, const char* problem) {
  for (const Range run : runs) {
    warnings_.push_back(
        {rule, absl::StrCat("Bytes [", run.offset, ", ", End(run), ") of ", name, " ", problem),
         allocation.id, run});
  }
}

void WarningList::CheckDeviceRead(const Allocation& allocation, const std::string& name,
                                  Range range) {
  if (!WantsMoreOn(allocation)) return;
  Add("VKMAP-missing-flush", allocation, name, allocation.storage->cache->FindUnflushed(range),
      "have unflushed host writes, which the device does not see. Flush them first.");
}

void WarningList::CheckHostRead(const Allocation& allocation, const std::string& name,
                                Range range) {
  if (!WantsMoreOn(allocation)) return;
  Add("VKMAP-missing-invalidate", allocation, name, allocation.storage->cache->FindStale(range),
      "were written by the device, which the host does not see. Invalidate them first.");
}

void WarningList::CheckInvalidate(const Allocation& allocation, const std::string& name,
                                  Range range) {
  if (!WantsMoreOn(allocation)) return;
  Add("VKMAP-invalidate-discards", allocation, name,
      allocation.storage->cache->FindUnflushed(range),
      "have unflushed host writes, which invalidating discards. Flush them first.");
}

absl::StatusOr<std::vector<Warning>> WarningList::Conclude(const Session& session,
                                                           const char* action) {
  if (warnings_.empty() || !session.options.warnings_as_errors) return std::move(warnings_);
  Findings findings;
  for (Warning& warning : warnings_) {
    warning.message[0] = absl::ascii_tolower(warning.message[0]);
    findings.Add(absl::StatusCode::kFailedPrecondition, {.rule = warning.rule,
                                                         .message = warning.message,
                                                         .field = "range",
                                                         .value = warning.range.offset,
                                                         .limit = End(warning.range)});
  }
  return findings.ToStatus(action);
}

}  // namespace vkmap::core
