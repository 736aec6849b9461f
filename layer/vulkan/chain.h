// Reading a pNext chain.
#ifndef VKMAP_LAYER_VULKAN_CHAIN_H_
#define VKMAP_LAYER_VULKAN_CHAIN_H_

#include <vulkan/vulkan.h>

namespace vkmap::layer {

// The structure of this type in a pNext chain, or null.
template <typename T>
const T* FindInChain(const void* chain, int32_t type) {
  const auto* link = static_cast<const VkBaseInStructure*>(chain);
  while (link != nullptr && link->sType != type) link = link->pNext;
  return reinterpret_cast<const T*>(link);
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_CHAIN_H_
