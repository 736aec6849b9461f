// A list that only grows, for what the commands of one command buffer refer to.
#ifndef VKMAP_LAYER_STATE_LOG_H_
#define VKMAP_LAYER_STATE_LOG_H_

#include <algorithm>
#include <cstdint>
#include <span>
#include <utility>
#include <vector>

namespace vkmap::layer {

// A run of a log's items.
struct Slice {
  uint32_t first = 0;
  uint32_t count = 0;

  friend bool operator==(Slice, Slice) = default;
};

// Commands share the slices that have not changed between them. Clearing it keeps its memory, so
// recording a command buffer again allocates nothing.
template <typename T>
class Log {
 public:
  std::span<const T> operator[](Slice slice) const {
    return {items_.data() + slice.first, slice.count};
  }

  // Returns the items of `slice` to be changed, after making them at least `count`. If a command
  // refers to them, `slice` first moves to a copy.
  std::span<T> Edit(Slice& slice, uint32_t count) {
    count = std::max(count, slice.count);
    const bool is_last = slice.first + slice.count == items_.size();
    if (slice.first < frozen_ || (count > slice.count && !is_last)) {
      const uint32_t old = std::exchange(slice.first, items_.size());
      for (uint32_t i = 0; i < slice.count; ++i) items_.push_back(items_[old + i]);
    }
    for (; slice.count < count; ++slice.count) items_.emplace_back();
    return {items_.data() + slice.first, count};
  }

  // Adds an item to `slice`, which is empty or was the last to be added to.
  void Append(Slice& slice, const T& item) {
    if (slice.count++ == 0) slice.first = items_.size();
    items_.emplace_back() = item;  // With push_back, the item would first be built on the stack.
  }

  // Call it when a command refers to any of the items so far.
  void Freeze() { frozen_ = items_.size(); }

  void Clear() {
    items_.clear();
    frozen_ = 0;
  }

 private:
  std::vector<T> items_;
  size_t frozen_ = 0;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_LOG_H_
