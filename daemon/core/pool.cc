#include "daemon/core/pool.h"

#include <algorithm>
#include <map>
#include <mutex>
#include <utility>

namespace vkmap::core {

struct Pool::State {
  uint64_t capacity = 0;
  std::mutex mutex;
  std::set<std::string> tenants;         // Guarded by mutex.
  std::map<std::string, uint64_t> held;  // Guarded by mutex. Entries stay.
  uint64_t total = 0;                    // Guarded by mutex.
};

Pool::Pool(uint64_t capacity) : state_(std::make_shared<State>()) { state_->capacity = capacity; }

void Pool::SetTenants(std::set<std::string> tenants) {
  const std::lock_guard lock(state_->mutex);
  state_->tenants = std::move(tenants);
}

Pool::Unit Pool::TryTake(const std::string& tenant) {
  State& state = *state_;
  std::unique_lock lock(state.mutex);
  const uint64_t count = std::max<uint64_t>(state.tenants.size(), 1);
  const uint64_t part = std::max<uint64_t>(state.capacity / 2 / count, 1);
  uint64_t& own = state.held[tenant];
  uint64_t spoken_for = state.total;
  if (own >= part) {
    for (const std::string& other : state.tenants) {
      spoken_for += part - std::min(part, state.held[other]);
    }
  }
  if (spoken_for >= state.capacity) return nullptr;
  ++own;
  ++state.total;
  lock.unlock();
  return {&own, [state = state_](uint64_t* held) {
            const std::lock_guard giving_back(state->mutex);
            --*held;
            --state->total;
          }};
}

uint64_t Pool::HeldBy(const std::string& tenant) const {
  const std::lock_guard lock(state_->mutex);
  return state_->held[tenant];
}

}  // namespace vkmap::core
