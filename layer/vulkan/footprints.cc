#include "layer/vulkan/footprints.h"

#include <algorithm>
#include <array>
#include <utility>

namespace vkmap::layer {
namespace {

struct Registered {
  VkFormat number;
  const char* name;
  uint32_t block_size;
  std::array<uint32_t, 3> block_extent;
  std::vector<std::pair<uint32_t, uint32_t>> planes;
};

const Registered* Find(uint32_t format) {
  static const auto* const kAll = new std::vector<Registered>{
#include "format_table.inc"
  };
  const auto found = std::ranges::find(*kAll, static_cast<VkFormat>(format), &Registered::number);
  return found == kAll->end() ? nullptr : &*found;
}

// A buffer holds one aspect at a time.
uint64_t BlockSize(const Registered& format, VkImageAspectFlags aspect) {
  if (aspect == VK_IMAGE_ASPECT_STENCIL_BIT) return 1;
  if (aspect == VK_IMAGE_ASPECT_DEPTH_BIT) return format.block_size < 4 ? 2 : 4;
  if (format.planes.empty()) return format.block_size;
  const bool pairs = format.planes.size() == 2 && aspect == VK_IMAGE_ASPECT_PLANE_1_BIT;
  return format.block_size / 3 * (pairs ? 2 : 1);
}

}  // namespace

uint64_t BlockSize(uint32_t format) {
  const Registered* found = Find(format);
  return found != nullptr ? found->block_size : 0;
}

std::vector<Range> FindRows(const link::Facts& image, const VkBufferImageCopy& region) {
  const Registered* format = Find(image.format);
  if (format == nullptr) return {};
  const auto blocks = [&](uint64_t texels, size_t axis) {
    return RoundUp(texels, format->block_extent[axis]) / format->block_extent[axis];
  };
  const VkExtent3D& extent = region.imageExtent;
  const VkImageSubresourceLayers& part = region.imageSubresource;
  const uint64_t block = BlockSize(*format, part.aspectMask);
  const uint64_t pitch = block * blocks(std::max(region.bufferRowLength, extent.width), 0);
  const uint64_t rows = blocks(extent.height, 1);
  const uint64_t slices =
      blocks(extent.depth, 2) * std::min(part.layerCount, image.array_layers - part.baseArrayLayer);
  const uint64_t row_size = block * blocks(extent.width, 0);
  const uint64_t step = row_size == pitch ? rows : 1;
  std::vector<Range> found;
  for (uint64_t slice = 0; slice < slices; ++slice) {
    const uint64_t first = slice * blocks(std::max(region.bufferImageHeight, extent.height), 1);
    for (uint64_t row = 0; row < rows; row += step)
      AppendMerged(found, {region.bufferOffset + (first + row) * pitch, step * row_size});
  }
  return found;
}

}  // namespace vkmap::layer
