// How buffers, images and memory enter and leave the state. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_LIFETIME_H_
#define VKMAP_LAYER_STATE_LIFETIME_H_

#include "layer/state/process.h"

namespace vkmap::layer {

// Gives the resource its id, and lists it among the process's.
void Register(const ResourcePtr& resource);
void Bind(const ResourcePtr& resource, const std::shared_ptr<Memory>& memory, VkDeviceSize offset);
void SetAddress(const ResourcePtr& buffer, VkDeviceAddress address);
// Returns a buffer that has the byte at `address`, or null. Of several, it is the one that reaches
// furthest.
const ResourcePtr& BufferAt(const Device& device, VkDeviceAddress address);

// These leave the device's table of handles to the caller.
void Forget(Resource& resource);
void Forget(Memory& memory);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_LIFETIME_H_
