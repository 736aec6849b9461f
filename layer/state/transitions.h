// Changes of an image's layout, and of the queue family that owns a resource.
#ifndef VKMAP_LAYER_STATE_TRANSITIONS_H_
#define VKMAP_LAYER_STATE_TRANSITIONS_H_

#include "layer/state/objects.h"

namespace vkmap::layer {

// With no layout and no families, it stands for a mere use, which also takes the resource over.
struct Transition {
  VkImageSubresourceRange range{};
  VkImageLayout layout = VK_IMAGE_LAYOUT_UNDEFINED;  // That value leaves the layout as it is.
  uint32_t from = VK_QUEUE_FAMILY_IGNORED;
  uint32_t to = VK_QUEUE_FAMILY_IGNORED;
  Range bytes;  // Of a buffer.
};

// Changes the resource as a queue of `family` does. It needs Process::mutex.
void Apply(const Transition& transition, Resource& resource, uint32_t family);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_TRANSITIONS_H_
