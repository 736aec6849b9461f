// A table of Vulkan objects in which any thread can look one up without a lock.
#ifndef VKMAP_LAYER_STATE_HANDLE_TABLE_H_
#define VKMAP_LAYER_STATE_HANDLE_TABLE_H_

#include <atomic>
#include <bit>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <utility>
#include <vector>

namespace vkmap::layer {

// Find needs no lock, and never waits. The other functions must not run beside each other.
//
// That is safe because Vulkan does not let a program use a handle while it destroys it. So an entry
// cannot change while it is looked up, and it is enough that the other entries never move.
template <typename Handle, typename Value>
class HandleTable {
 public:
  HandleTable() { Grow(); }

  // Returns null for a handle that is null or unknown.
  Value* Find(Handle handle) const {
    const Slots& slots = *current_.load(std::memory_order_acquire);
    for (size_t at = HomeOf(handle, slots), left = slots.size(); left > 0; ++at, --left) {
      const Slot& slot = slots[at & (slots.size() - 1)];
      if (handle != Handle{} && slot.handle.load(std::memory_order_acquire) == handle)
        return slot.value;
      if (slot.passed.load(std::memory_order_relaxed) == 0) break;
    }
    return nullptr;
  }

  // Returns a copy of the value, or an empty value.
  Value Get(Handle handle) const {
    const Value* found = Find(handle);
    return found != nullptr ? *found : Value{};
  }

  // Adds an empty value if there is none. A value keeps its address until it is erased.
  Value& operator[](Handle handle) {
    const auto [entry, added] = values_.try_emplace(handle);
    if (added && 2 * values_.size() > arrays_.back()->size()) {
      Grow();
    } else if (added) {
      Insert(handle, entry->second, *arrays_.back());
    }
    return entry->second;
  }

  void Erase(Handle handle) {
    const auto entry = values_.find(handle);
    if (entry == values_.end()) return;
    Slots& slots = *arrays_.back();
    for (size_t at = HomeOf(handle, slots); handle != Handle{}; ++at) {
      Slot& slot = slots[at & (slots.size() - 1)];
      if (slot.handle == handle) {
        slot.handle = Handle{};
        break;
      }
      --slot.passed;
    }
    values_.erase(entry);
  }

  auto begin() const { return values_.begin(); }
  auto end() const { return values_.end(); }

 private:
  struct Slot {
    std::atomic<Handle> handle{};
    Value* value = nullptr;
    // The number of entries that found this slot taken, and lie further on. A search ends at 0.
    std::atomic<uint32_t> passed = 0;
  };
  using Slots = std::vector<Slot>;  // Their number is a power of two.

  static size_t HomeOf(Handle handle, const Slots& slots) {
    // Handles are mostly aligned addresses, so the top bits of a product mix them best.
    constexpr uint64_t kGoldenRatio = 0x9e3779b97f4a7c15;
    return std::hash<Handle>()(handle) * kGoldenRatio >> (64 - std::countr_zero(slots.size()));
  }

  static void Insert(Handle handle, Value& value, Slots& slots) {
    for (size_t at = HomeOf(handle, slots); handle != Handle{}; ++at) {
      Slot& slot = slots[at & (slots.size() - 1)];
      if (slot.handle == Handle{}) {
        slot.value = &value;
        return slot.handle.store(handle, std::memory_order_release);
      }
      ++slot.passed;
    }
  }

  void Grow() {
    auto slots = std::make_unique<Slots>(arrays_.empty() ? 16 : 2 * arrays_.back()->size());
    for (auto& [handle, value] : values_) Insert(handle, value, *slots);
    current_.store(arrays_.emplace_back(std::move(slots)).get(), std::memory_order_release);
  }

  std::unordered_map<Handle, Value> values_;
  // A search may still be going through an old array, so all are kept. That at most doubles them.
  std::vector<std::unique_ptr<Slots>> arrays_;
  std::atomic<const Slots*> current_ = nullptr;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_HANDLE_TABLE_H_
