// Whether a resource can be copied now, with no harm to the program and no false bytes.
#ifndef VKMAP_LAYER_READBACK_OBSTACLES_H_
#define VKMAP_LAYER_READBACK_OBSTACLES_H_

#include "layer/state/objects.h"

namespace vkmap::layer {

// Returns why it cannot be read, to follow "Cannot read it: ", or null. It needs Process::mutex.
const char* FindObstacle(const Resource& resource);

// Whether the queue family that used an image last owns none of it by the program's barriers. With
// maintenance9, a family may take an image over in that way.
bool WasTakenOver(const Resource& image);

// Whether an image can be copied from without a change of layout.
inline bool IsCopyable(VkImageLayout layout) {
  return layout == VK_IMAGE_LAYOUT_GENERAL || layout == VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL ||
         layout == VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR;
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_OBSTACLES_H_
