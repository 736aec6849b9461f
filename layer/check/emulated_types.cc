#include "layer/check/emulated_types.h"

namespace vkmap::layer {

MemoryTypes::MemoryTypes(const VkPhysicalDeviceMemoryProperties& real) : offered_(real) {
  constexpr VkMemoryPropertyFlags kNeeded =
      VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
  constexpr VkMemoryPropertyFlags kOptional =
      VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;
  const auto add = [&](uint32_t index, VkMemoryPropertyFlags flags) {
    offered_.memoryTypes[real_.size()] = {flags, real.memoryTypes[index].heapIndex};
    real_.push_back(index);
  };
  for (uint32_t i = 0; i < real.memoryTypeCount; ++i) {
    const VkMemoryPropertyFlags flags = real.memoryTypes[i].propertyFlags;
    const bool has_room = real_.size() + (real.memoryTypeCount - i) < VK_MAX_MEMORY_TYPES;
    if (has_room && (flags & ~kOptional) == kNeeded)
      add(i, (flags & ~VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) | VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
    add(i, flags);
  }
  offered_.memoryTypeCount = real_.size();
}

void MemoryTypes::Offer(uint32_t& bits, bool with_emulated) const {
  uint32_t offered = 0;
  for (uint32_t i = 0; i < real_.size(); ++i) {
    if (with_emulated || !IsEmulated(i)) offered |= (bits >> real_[i] & 1) << i;
  }
  bits = offered;
}

}  // namespace vkmap::layer
