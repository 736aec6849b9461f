#include "daemon/core/limits.h"

#include <sys/resource.h>

#include "absl/strings/str_cat.h"

namespace vkmap::core {

void CheckLimit(const char* rule, const char* what, uint64_t value, uint64_t limit, Findings& out) {
  if (value <= limit) return;
  out.Add(absl::StatusCode::kResourceExhausted,
          {.rule = rule,
           .message = absl::StrCat(value, " exceeds the limit of ", limit, " ", what, "."),
           .field = "count",
           .value = value,
           .limit = limit});
}

absl::Status CheckLimit(const char* rule, const char* what, uint64_t value, uint64_t limit,
                        const char* action) {
  Findings findings;
  CheckLimit(rule, what, value, limit, findings);
  return findings.ok() ? absl::OkStatus() : findings.ToStatus(action);
}

absl::Status CheckDescriptorHeadroom(int fd, uint64_t headroom) {
  rlimit limit{};
  if (fd < 0 || getrlimit(RLIMIT_NOFILE, &limit) != 0) return absl::OkStatus();
  return CheckLimit("VKMAP-limit-descriptors", "open files, counting a reserve (RLIMIT_NOFILE)",
                    fd + headroom + 1, limit.rlim_cur, "open another descriptor");
}

}  // namespace vkmap::core
