#include "layer/state/device.h"

#include <algorithm>
#include <utility>

namespace vkmap::layer {

Queue* Device::FindQueue(VkQueue queue) {
  const auto found = std::ranges::find(queues, queue, &Queue::handle);
  return found == queues.end() ? nullptr : &*found;
}

void DescriptorCache::Put(uint64_t hash, Descriptor descriptor) {
  constexpr size_t kGeneration = 16384;
  if (recent_.size() >= kGeneration) old_ = std::exchange(recent_, {});
  recent_[hash] = std::move(descriptor);
}

const Descriptor* DescriptorCache::Find(uint64_t hash) {
  if (!recent_.contains(hash)) {
    auto found = old_.extract(hash);
    if (found.empty()) return nullptr;
    Put(hash, std::move(found.mapped()));
  }
  return &recent_[hash];
}

}  // namespace vkmap::layer
