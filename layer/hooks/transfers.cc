// Records what transfers, and other commands that name a buffer, read and write.
#include <algorithm>
#include <span>

#include "layer/hooks/hooks.h"
#include "layer/vulkan/footprints.h"

namespace vkmap::layer {
namespace {

void Read(CommandBuffer& commands, const Target& target, Reach reach = Reach::kAll) {
  commands.AddAccess({target, link::Route::kTransfer, reach});
}

void Write(CommandBuffer& commands, const Target& target, Reach reach = Reach::kAll,
           link::Route route = link::Route::kTransfer) {
  commands.AddAccess({target, route, reach, true});
}

void Read(CommandBuffer& commands, VkImage image) { Read(commands, Target(image), Reach::kWithin); }

void Write(CommandBuffer& commands, VkImage image) {
  Write(commands, Target(image), Reach::kWithin, link::Route::kOutput);
}

constexpr auto kCopyBuffer = [](CommandBuffer& commands, VkBuffer from, VkBuffer to, uint32_t count,
                                const auto* regions) {
  for (const auto& region : std::span(regions, count)) {
    Read(commands, {from, {region.srcOffset, region.size}});
    Write(commands, {to, {region.dstOffset, region.size}});
  }
};
constexpr auto kCopyBuffer2 = [](CommandBuffer& commands, const VkCopyBufferInfo2* info) {
  kCopyBuffer(commands, info->srcBuffer, info->dstBuffer, info->regionCount, info->pRegions);
};

// Adds what one region of a copy to or from an image takes of a buffer, from the start of `target`.
template <typename Region>
void AccessRows(CommandBuffer& commands, Target target, VkImage handle, const Region& region,
                bool writes) {
  const ResourcePtr* image = commands.device->images.Find(handle);
  std::vector<Range> rows;
  if ((TheProcess().watches_memory || TheProcess().copies_commands) && image != nullptr) {
    rows = FindRows((*image)->facts,
                    {target.range.offset, region.bufferRowLength, region.bufferImageHeight,
                     region.imageSubresource, region.imageOffset, region.imageExtent});
  }
  if (!TheProcess().watches_memory && !rows.empty()) rows = {Hull(rows.front(), rows.back())};
  if (rows.empty()) commands.AddAccess({target, link::Route::kTransfer, Reach::kWithin, writes});
  for (const Range row : rows) {
    target.range = row;
    commands.AddAccess({target, link::Route::kTransfer, Reach::kAll, writes});
  }
}

constexpr auto kUpload = [](CommandBuffer& commands, VkBuffer from, VkImage to, VkImageLayout,
                            uint32_t count, const auto* regions) {
  for (const auto& region : std::span(regions, count))
    AccessRows(commands, {from, {region.bufferOffset}}, to, region, false);
  Write(commands, to);
};
constexpr auto kUpload2 = [](CommandBuffer& commands, const VkCopyBufferToImageInfo2* info) {
  kUpload(commands, info->srcBuffer, info->dstImage, info->dstImageLayout, info->regionCount,
          info->pRegions);
};

constexpr auto kDownload = [](CommandBuffer& commands, VkImage from, VkImageLayout, VkBuffer to,
                              uint32_t count, const auto* regions) {
  Read(commands, from);
  for (const auto& region : std::span(regions, count))
    AccessRows(commands, {to, {region.bufferOffset}}, from, region, true);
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
  Write(commands, {buffer, {offset, size}});
};

constexpr auto kMark = [](CommandBuffer& commands, auto, VkBuffer buffer, VkDeviceSize offset,
                          uint32_t) {
  Write(commands, {buffer, {offset, sizeof(uint32_t)}});
};

// How much each result takes depends on the pool, and one that is not ready may not be written.
constexpr auto kCopyResults = [](CommandBuffer& commands, VkQueryPool, uint32_t, uint32_t count,
                                 VkBuffer buffer, VkDeviceSize offset, VkDeviceSize stride, auto) {
  constexpr uint64_t kLargestResult = 128;
  Write(commands, {buffer, {offset, count > 1 ? count * stride : kLargestResult}}, Reach::kWithin);
};

constexpr auto kBindFeedback = [](CommandBuffer& commands, uint32_t, uint32_t count,
                                  const VkBuffer* buffers, const VkDeviceSize* offsets,
                                  const VkDeviceSize* sizes) {
  for (uint32_t i = 0; i < count; ++i) {
    Write(commands, {buffers[i], {offsets[i], sizes != nullptr ? sizes[i] : VK_WHOLE_SIZE}},
          Reach::kWithin, link::Route::kOutput);
  }
};

// Transform feedback reads its counters when it begins, and writes them when it ends.
template <bool Ends>
constexpr auto kUseCounters = [](CommandBuffer& commands, uint32_t, uint32_t count,
                                 const VkBuffer* buffers, const VkDeviceSize* offsets) {
  for (uint32_t i = 0; buffers != nullptr && i < count; ++i) {
    const Target counter{buffers[i], {offsets != nullptr ? offsets[i] : 0, sizeof(uint32_t)}};
    Ends ? Write(commands, counter) : Read(commands, counter);
  }
};

// The same commands, with device addresses in the place of buffers ------------

constexpr auto kCopyRanges = [](CommandBuffer& commands, const RangeCopyInfo* info) {
  for (const RangeCopyInfo::Region& region : std::span(info->regions, info->count)) {
    Read(commands, Target(region.from));
    Write(commands, Target(AddressRange{region.to.address, region.from.size}));
  }
};

template <bool Downloads>
constexpr auto kCopyRangeImage = [](CommandBuffer& commands, const RangeImageCopyInfo* info) {
  for (const RangeImageCopyInfo::Region& region : std::span(info->regions, info->count))
    AccessRows(commands, Target(region.range), info->image, region, Downloads);
  Downloads ? Read(commands, info->image) : Write(commands, info->image);
};

constexpr auto kFillRange = [](CommandBuffer& commands, const AddressRange* range, auto...) {
  Write(commands, Target(*range));
};
constexpr auto kUpdateRange = [](CommandBuffer& commands, const AddressRange* range, VkFlags,
                                 VkDeviceSize size, auto) {
  Write(commands, Target(AddressRange{range->address, size}));
};
constexpr auto kMarkRange = [](CommandBuffer& commands, const RangeMarkerInfo* info) {
  Write(commands, Target(AddressRange{info->range.address, sizeof(uint32_t)}));
};
constexpr auto kCopyResultsToRange = [](CommandBuffer& commands, VkQueryPool, uint32_t, uint32_t,
                                        const StridedRange* range, auto...) {
  Write(commands, Target(*range), Reach::kWithin);
};

constexpr auto kBindFeedback2 = [](CommandBuffer& commands, uint32_t, uint32_t count,
                                   const AddressInfo* infos) {
  for (uint32_t i = 0; infos != nullptr && i < count; ++i)
    Write(commands, Target(infos[i].range), Reach::kWithin, link::Route::kOutput);
};

template <bool Ends>
constexpr auto kUseCounters2 =
    [](CommandBuffer& commands, uint32_t, uint32_t count, const AddressInfo* infos) {
      for (uint32_t i = 0; infos != nullptr && i < count; ++i) {
        Target counter(infos[i].range);
        counter.range.size = std::min<uint64_t>(counter.range.size, sizeof(uint32_t));
        Ends ? Write(commands, counter) : Read(commands, counter);
      }
    };

}  // namespace

std::vector<Hook> TransferHooks() {
  return {
      VKMAP_COMMAND(kOther, CmdBeginTransformFeedbackEXT, kUseCounters<false>),
      VKMAP_COMMAND(kOther, CmdBeginTransformFeedback2EXT, kUseCounters2<false>),
      VKMAP_COMMAND(kOther, CmdEndTransformFeedbackEXT, kUseCounters<true>),
      VKMAP_COMMAND(kOther, CmdEndTransformFeedback2EXT, kUseCounters2<true>),
      VKMAP_COMMAND(kOther, CmdBindTransformFeedbackBuffersEXT, kBindFeedback),
      VKMAP_COMMAND(kOther, CmdBindTransformFeedbackBuffers2EXT, kBindFeedback2),
      VKMAP_COMMAND(kTransfer, CmdBlitImage, kCopyImage),
      VKMAP_COMMAND(kTransfer, CmdBlitImage2, kCopyImage2),
      VKMAP_COMMAND(kTransfer, CmdClearColorImage, kClear),
      VKMAP_COMMAND(kTransfer, CmdClearDepthStencilImage, kClear),
      VKMAP_COMMAND(kTransfer, CmdCopyBuffer, kCopyBuffer),
      VKMAP_COMMAND(kTransfer, CmdCopyBuffer2, kCopyBuffer2),
      VKMAP_COMMAND(kTransfer, CmdCopyBufferToImage, kUpload),
      VKMAP_COMMAND(kTransfer, CmdCopyBufferToImage2, kUpload2),
      VKMAP_COMMAND(kTransfer, CmdCopyImage, kCopyImage),
      VKMAP_COMMAND(kTransfer, CmdCopyImage2, kCopyImage2),
      VKMAP_COMMAND(kTransfer, CmdCopyImageToBuffer, kDownload),
      VKMAP_COMMAND(kTransfer, CmdCopyImageToBuffer2, kDownload2),
      VKMAP_COMMAND(kTransfer, CmdCopyImageToMemoryKHR, kCopyRangeImage<true>),
      VKMAP_COMMAND(kTransfer, CmdCopyMemoryKHR, kCopyRanges),
      VKMAP_COMMAND(kTransfer, CmdCopyMemoryToImageKHR, kCopyRangeImage<false>),
      VKMAP_COMMAND(kTransfer, CmdCopyQueryPoolResults, kCopyResults),
      VKMAP_COMMAND(kTransfer, CmdCopyQueryPoolResultsToMemoryKHR, kCopyResultsToRange),
      VKMAP_COMMAND(kTransfer, CmdFillBuffer, kFill),
      VKMAP_COMMAND(kTransfer, CmdFillMemoryKHR, kFillRange),
      VKMAP_COMMAND(kTransfer, CmdResolveImage, kCopyImage),
      VKMAP_COMMAND(kTransfer, CmdResolveImage2, kCopyImage2),
      VKMAP_COMMAND(kTransfer, CmdUpdateBuffer, kFill),
      VKMAP_COMMAND(kTransfer, CmdUpdateMemoryKHR, kUpdateRange),
      VKMAP_COMMAND(kTransfer, CmdWriteBufferMarkerAMD, kMark),
      VKMAP_COMMAND(kTransfer, CmdWriteBufferMarker2AMD, kMark),
      VKMAP_COMMAND(kTransfer, CmdWriteMarkerToMemoryAMD, kMarkRange),
  };
}

}  // namespace vkmap::layer
