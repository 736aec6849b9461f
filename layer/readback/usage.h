// Makes buffers and images readable, by adding TRANSFER_SRC to their usage where that is harmless.
#ifndef VKMAP_LAYER_READBACK_USAGE_H_
#define VKMAP_LAYER_READBACK_USAGE_H_

#include "layer/state/objects.h"
#include "layer/vulkan/create_info.h"

namespace vkmap::layer {

// These note in the resource whether it was added, or why it cannot be read.
void AddTransferUsage(const Resource& buffer, CreateInfo<VkBufferCreateInfo>& create);
void AddTransferUsage(const Resource& image, CreateInfo<VkImageCreateInfo>& create);
void AddTransferUsage(const Resource& image, CreateInfo<VkSwapchainCreateInfoKHR>& create);

// An imageless framebuffer states its views' exact usage, so the views do not get what was added.
void KeepOwnUsage(const Resource& image, CreateInfo<VkImageViewCreateInfo>& create);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_USAGE_H_
