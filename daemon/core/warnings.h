// Reports of a missing flush or invalidate.
#ifndef VKMAP_DAEMON_CORE_WARNINGS_H_
#define VKMAP_DAEMON_CORE_WARNINGS_H_

#include <string>
#include <vector>

#include "absl/status/status.h"
#include "daemon/core/state.h"

namespace vkmap::core {

// Collects one call's warnings. Needs no lock. Only emulated non-coherent memory gives any.
class WarningList {
 public:
  // `name` is how messages call the allocation.
  void CheckDeviceRead(const Allocation& allocation, const std::string& name, Range range);
  void CheckHostRead(const Allocation& allocation, const std::string& name, Range range);
  void CheckInvalidate(const Allocation& allocation, const std::string& name, Range range);

  // The warnings, or a refusal to do `action` if the session wants them as errors.
  absl::StatusOr<std::vector<Warning>> Conclude(const Session& session, const char* action);

 private:
  bool WantsMoreOn(const Allocation& allocation) const;
  void Add(const char* rule, const Allocation& allocation, const std::string& name,
           const std::vector<Range>& runs, const char* problem);

  std::vector<Warning> warnings_;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_WARNINGS_H_
