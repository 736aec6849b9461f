// How buffers, images and memory enter and leave the state. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_LIFETIME_H_
#define VKMAP_LAYER_STATE_LIFETIME_H_

#include "layer/state/process.h"

namespace vkmap::layer {

template <typename Info>
std::vector<uint32_t> SharersOf(const Info& info) {
  if (info.sharingMode != VK_SHARING_MODE_CONCURRENT) return {};
  return {info.pQueueFamilyIndices, info.pQueueFamilyIndices + info.queueFamilyIndexCount};
}

// Fills in an image that is in no table yet, which needs no lock.
void Shape(Resource& image, const VkImageCreateInfo& info);
// Gives the resource its id, and lists it among the process's.
void Register(const ResourcePtr& resource);
void Bind(const ResourcePtr& resource, const std::shared_ptr<Memory>& memory, VkDeviceSize offset);
void BindPlane(const ResourcePtr& image, const std::shared_ptr<Memory>& memory, Range range);
void SetAddress(const ResourcePtr& buffer, VkDeviceAddress address);
// Returns a buffer that has the byte at `address`, or null. Of several, it is the one that reaches
// furthest.
const ResourcePtr& BufferAt(const Device& device, VkDeviceAddress address);

// These leave the device's table of handles to the caller.
void Forget(Resource& resource);
void Forget(Memory& memory);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_LIFETIME_H_
