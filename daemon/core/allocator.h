// Makes the memory behind allocations and windows, within what each tenant may have.
#ifndef VKMAP_DAEMON_CORE_ALLOCATOR_H_
#define VKMAP_DAEMON_CORE_ALLOCATOR_H_

#include <memory>
#include <optional>
#include <set>
#include <string>

#include "absl/status/statusor.h"
#include "daemon/core/ledger.h"
#include "daemon/core/pool.h"
#include "daemon/core/state.h"
#include "daemon/core/tickets.h"

namespace vkmap::core {

struct AllocateRequest {
  uint64_t size = 0;
  AllocateOptions options;
  std::optional<ImageInfo> image;
  std::string import_ticket;
  bool packed = false;
};

// Thread-safe. It is slow, so the core's mutex is not held meanwhile.
class Allocator {
 public:
  // The arguments outlive it.
  Allocator(device::Device& device, const Limits& limits, Tickets& tickets);

  Ledger& ledger() { return ledger_; }
  // Says for whom parts of everything are set aside.
  void SetTenants(const std::set<std::string>& tenants);

  // Refuses to do `action` if `findings` has any, with its own added.
  absl::StatusOr<std::shared_ptr<const Storage>> CreateStorage(const Session& session,
                                                               const AllocateRequest& request,
                                                               Findings findings,
                                                               const std::string& action);
  // Null if the tenant has had its share of them.
  absl::StatusOr<std::shared_ptr<const Window>> CreateWindow(const Tenant& tenant);
  // Such as for a memfd that the tenant is about to send.
  absl::StatusOr<Pool::Unit> ReserveDescriptor(const Tenant& tenant, const std::string& action);

 private:
  device::Device& device_;
  Tickets& tickets_;
  Ledger ledger_;
  Pool windows_;
  Pool large_windows_;
  Pool shared_pages_;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_ALLOCATOR_H_
