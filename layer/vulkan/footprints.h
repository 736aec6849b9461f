// The bytes of a buffer that texels take.
#ifndef VKMAP_LAYER_VULKAN_FOOTPRINTS_H_
#define VKMAP_LAYER_VULKAN_FOOTPRINTS_H_

#include <vector>

#include "common/base/ranges.h"
#include "common/link/messages.h"
#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

// 0 if the format is not known.
uint64_t BlockSize(uint32_t format);

// The rows of one region of a copy between a buffer and `image`. Empty if its format is not known.
std::vector<Range> FindRows(const link::Facts& image, const VkBufferImageCopy& region);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_FOOTPRINTS_H_
