// Records what transfers, and other commands that name a buffer, read and write.
#include <span>

#include "layer/hooks/hooks.h"
#include "layer/vulkan/footprints.h"

namespace vkmap::layer {
namespace {

using Reach = Access::Reach;

void Read(CommandBuffer& commands, VkBuffer buffer, Range range, Reach reach = Reach::kAll) {
  commands.recording.Add(
      {commands.device->buffers.Get(buffer), range, link::Route::kTransfer, reach});
}

void Read(CommandBuffer& commands, VkImage image) {
  commands.recording.Add(
      {commands.device->images.Get(image), {}, link::Route::kTransfer, Reach::kWithin});
}

void Write(CommandBuffer& commands, VkBuffer handle, Range range, Reach reach = Reach::kAll,
           link::Route route = link::Route::kTransfer) {
  const ResourcePtr buffer = commands.device->buffers.Get(handle);
  if (commands.recording.writes.empty() || commands.recording.writes.back().resource != buffer ||
      commands.recording.writes.back().label != commands.recording.label()) {
    commands.recording.AddWrite(buffer);
  }
  commands.recording.Add({buffer, range, route, reach, false, true});
}

void Write(CommandBuffer& commands, VkImage image) {
  commands.recording.AddWrite(commands.device->images.Get(image));
}

constexpr auto kCopyBuffer = [](CommandBuffer& commands, VkBuffer from, VkBuffer to, uint32_t count,
                                const auto* regions) {
  for (const auto& region : std::span(regions, count)) {
    Read(commands, from, {region.srcOffset, region.size});
    Write(commands, to, {region.dstOffset, region.size});
  }
};
constexpr auto kCopyBuffer2 = [](CommandBuffer& commands, const VkCopyBufferInfo2* info) {
  kCopyBuffer(commands, info->srcBuffer, info->dstBuffer, info->regionCount, info->pRegions);
};

// Calls `visit(range, reach)` for what the regions take of `handle`.
template <typename Region, typename Visit>
void ForEachRow(const Device& device, VkBuffer handle, VkImage image_handle,
                std::span<const Region> regions, Visit visit) {
  const ResourcePtr buffer = device.buffers.Get(handle);
  const ResourcePtr image = device.images.Get(image_handle);
  for (const Region& region : regions) {
    std::vector<Range> rows;
    if (buffer && buffer->watched && image) {
      rows = FindRows(image->facts,
                      {region.bufferOffset, region.bufferRowLength, region.bufferImageHeight,
                       region.imageSubresource, region.imageOffset, region.imageExtent});
    }
    if (rows.empty()) visit({region.bufferOffset}, Reach::kWithin);
    for (const Range row : rows) visit(row, Reach::kAll);
  }
}

constexpr auto kUpload = [](CommandBuffer& commands, VkBuffer from, VkImage to, VkImageLayout,
                            uint32_t count, const auto* regions) {
  ForEachRow(*commands.device, from, to, std::span(regions, count),
             [&](Range row, Reach reach) { Read(commands, from, row, reach); });
  Write(commands, to);
};
constexpr auto kUpload2 = [](CommandBuffer& commands, const VkCopyBufferToImageInfo2* info) {
  kUpload(commands, info->srcBuffer, info->dstImage, info->dstImageLayout, info->regionCount,
          info->pRegions);
};

constexpr auto kDownload = [](CommandBuffer& commands, VkImage from, VkImageLayout, VkBuffer to,
                              uint32_t count, const auto* regions) {
  Read(commands, from);
  ForEachRow(*commands.device, to, from, std::span(regions, count),
             [&](Range row, Reach reach) { Write(commands, to, row, reach); });
};
constexpr auto kDownload2 = [](CommandBuffer& commands, const VkCopyImageToBufferInfo2* info) {
  kDownload(commands, info->srcImage, info->srcImageLayout, info->dstBuffer, info->regionCount,
            info->pRegions);
};

constexpr auto kCopyImage = [](CommandBuffer& commands, VkImage from, VkImageLayout, VkImage to,
                               auto...) {
  Read(commands, from);
  Write(commands, to);
};
constexpr auto kCopyImage2 = [](CommandBuffer& commands, const auto* info) {
  kCopyImage(commands, info->srcImage, info->srcImageLayout, info->dstImage);
};

constexpr auto kClear = [](CommandBuffer& commands, VkImage image, auto...) {
  Write(commands, image);
};

constexpr auto kFill = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                          VkDeviceSize size, auto) {
  Write(commands, buffer, {offset, size});
};

constexpr auto kMark = [](CommandBuffer& commands, auto, VkBuffer buffer, VkDeviceSize offset,
                          uint32_t) {
  Write(commands, buffer, {offset, sizeof(uint32_t)});
};

// How much each result takes depends on the pool, and one that is not ready may not be written.
constexpr auto kCopyResults = [](CommandBuffer& commands, VkQueryPool, uint32_t, uint32_t count,
                                 VkBuffer buffer, VkDeviceSize offset, VkDeviceSize stride, auto) {
  constexpr uint64_t kLargestResult = 128;
  Write(commands, buffer, {offset, count > 1 ? count * stride : kLargestResult}, Reach::kWithin);
};

constexpr auto kBindFeedback = [](CommandBuffer& commands, uint32_t, uint32_t count,
                                  const VkBuffer* buffers, const VkDeviceSize* offsets,
                                  const VkDeviceSize* sizes) {
  for (uint32_t i = 0; i < count; ++i) {
    Write(commands, buffers[i], {offsets[i], sizes != nullptr ? sizes[i] : VK_WHOLE_SIZE},
          Reach::kWithin, link::Route::kOutput);
  }
};

// Transform feedback reads its counters when it begins, and writes them when it ends.
template <bool Ends>
constexpr auto kUseCounters = [](CommandBuffer& commands, uint32_t, uint32_t count,
                                 const VkBuffer* buffers, const VkDeviceSize* offsets) {
  for (uint32_t i = 0; buffers != nullptr && i < count; ++i) {
    const Range counter{offsets != nullptr ? offsets[i] : 0, sizeof(uint32_t)};
    Ends ? Write(commands, buffers[i], counter) : Read(commands, buffers[i], counter);
  }
};

}  // namespace

std::vector<Hook> TransferHooks() {
  return {
      VKMAP_NOTE(RecordLocked, CmdBeginTransformFeedbackEXT, kUseCounters<false>),
      VKMAP_NOTE(RecordLocked, CmdEndTransformFeedbackEXT, kUseCounters<true>),
      VKMAP_NOTE(RecordLocked, CmdBindTransformFeedbackBuffersEXT, kBindFeedback),
      VKMAP_NOTE(RecordLocked, CmdBlitImage, kCopyImage),
      VKMAP_NOTE(RecordLocked, CmdBlitImage2, kCopyImage2),
      VKMAP_NOTE(RecordLocked, CmdClearColorImage, kClear),
      VKMAP_NOTE(RecordLocked, CmdClearDepthStencilImage, kClear),
      VKMAP_NOTE(RecordLocked, CmdCopyBuffer, kCopyBuffer),
      VKMAP_NOTE(RecordLocked, CmdCopyBuffer2, kCopyBuffer2),
      VKMAP_NOTE(RecordLocked, CmdCopyBufferToImage, kUpload),
      VKMAP_NOTE(RecordLocked, CmdCopyBufferToImage2, kUpload2),
      VKMAP_NOTE(RecordLocked, CmdCopyImage, kCopyImage),
      VKMAP_NOTE(RecordLocked, CmdCopyImage2, kCopyImage2),
      VKMAP_NOTE(RecordLocked, CmdCopyImageToBuffer, kDownload),
      VKMAP_NOTE(RecordLocked, CmdCopyImageToBuffer2, kDownload2),
      VKMAP_NOTE(RecordLocked, CmdCopyQueryPoolResults, kCopyResults),
      VKMAP_NOTE(RecordLocked, CmdFillBuffer, kFill),
      VKMAP_NOTE(RecordLocked, CmdResolveImage, kCopyImage),
      VKMAP_NOTE(RecordLocked, CmdResolveImage2, kCopyImage2),
      VKMAP_NOTE(RecordLocked, CmdUpdateBuffer, kFill),
      VKMAP_NOTE(RecordLocked, CmdWriteBufferMarkerAMD, kMark),
      VKMAP_NOTE(RecordLocked, CmdWriteBufferMarker2AMD, kMark),
  };
}

}  // namespace vkmap::layer
