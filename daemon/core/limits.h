// What one daemon, tenant, session or call may use, and the refusals for going past it.
#ifndef VKMAP_DAEMON_CORE_LIMITS_H_
#define VKMAP_DAEMON_CORE_LIMITS_H_

#include <atomic>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "common/refusal.h"
#include "vkmap/types.h"

namespace vkmap::core {

// docs/rules.md lists these defaults.
struct Limits {
  uint64_t memory = kWholeSize;   // In all.
  uint64_t allocations = 16384;   // A tenant.
  uint64_t sessions = 512;        // A tenant.
  uint64_t streams = 1024;        // A tenant.
  uint64_t session_streams = 64;  // A session.
  uint64_t tickets = 64;          // A session.
  uint64_t pending_work = 1024;   // A tenant.
  uint64_t ranges = 4096;         // A call.
  uint64_t name_length = 255;     // Bytes, for names and labels.
  uint64_t contents_size = 16384;
  absl::Duration ticket_lifetime = absl::Seconds(10);
};

// Adds a finding if `value` exceeds `limit`. `what` completes "the limit of 64 ...".
void CheckLimit(const char* rule, const char* what, uint64_t value, uint64_t limit, Findings& out);
// The same, for a call with nothing else to check.
absl::Status CheckLimit(const char* rule, const char* what, uint64_t value, uint64_t limit,
                        const char* action);

// Fails unless `fd` leaves the daemon descriptors enough to keep serving.
// Descriptors are handed out lowest first, so a high number means few are left.
absl::Status CheckDescriptorHeadroom(int fd, uint64_t headroom);

// What allocations leave for sessions and connections, and what those leave for
// the calls of clients that are already there.
inline constexpr uint64_t kAllocationHeadroom = 128;
inline constexpr uint64_t kConnectionHeadroom = 32;

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_LIMITS_H_
