// Things of which the daemon has only so many, shared so that no tenant can take them all.
#ifndef VKMAP_DAEMON_CORE_POOL_H_
#define VKMAP_DAEMON_CORE_POOL_H_

#include <cstdint>
#include <memory>
#include <set>
#include <string>

namespace vkmap::core {

// Half of the capacity is set aside for the tenants, in equal parts. The other half goes to
// whoever asks first. So a lone tenant can have everything. Thread-safe.
class Pool {
 public:
  // One unit, given back when the last copy goes. It may outlive the pool.
  using Unit = std::shared_ptr<const void>;

  explicit Pool(uint64_t capacity);

  // Says for whom parts are set aside. Nothing is taken back: a new tenant's part fills up as
  // the others give units back.
  void SetTenants(std::set<std::string> tenants);

  // Null if all that is left is set aside for others.
  Unit TryTake(const std::string& tenant);

  uint64_t HeldBy(const std::string& tenant) const;

 private:
  struct State;
  std::shared_ptr<State> state_;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_POOL_H_
