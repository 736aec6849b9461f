// Records the copy of an image, and leaves it in the layouts that it had.
#ifndef VKMAP_LAYER_READBACK_IMAGE_COPY_H_
#define VKMAP_LAYER_READBACK_IMAGE_COPY_H_

#include <span>
#include <vector>

#include "layer/readback/readback.h"

namespace vkmap::layer {

// An image as it is at one moment.
struct ImageState {
  VkImage image = VK_NULL_HANDLE;
  link::Facts facts;
  bool disjoint = false;
  std::vector<Subresource> parts;  // Those that the queue may not read have no layout.
};

// Returns what was left out.
std::vector<link::CopyResult::Missing> RecordImageCopy(Readback& readback, VkCommandBuffer commands,
                                                       const ImageState& source,
                                                       std::span<const link::Part> parts,
                                                       VkBuffer target);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_IMAGE_COPY_H_
