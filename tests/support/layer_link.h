// For the tests' own layers.
#ifndef VKMAP_TESTS_SUPPORT_LAYER_LINK_H_
#define VKMAP_TESTS_SUPPORT_LAYER_LINK_H_

#include <vulkan/vk_layer.h>

#include "layer/vulkan/chain.h"
#include "layer/vulkan/newer.h"

namespace vkmap::layer {

// Takes this layer's link out of the loader's part of a create info's chain.
template <typename Info>
auto TakeLink(const void* chain, VkStructureType type) {
  const Info* info = FindInChain<Info>(chain, type);
  while (info->function != VK_LAYER_LINK_INFO) info = FindInChain<Info>(info->pNext, type);
  const auto link = *info->u.pLayerInfo;
  const_cast<Info*>(info)->u.pLayerInfo = link.pNext;
  return link;
}

}  // namespace vkmap::layer

#endif  // VKMAP_TESTS_SUPPORT_LAYER_LINK_H_
