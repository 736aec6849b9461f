// The structures of VK_KHR_device_address_commands, which older headers lack. The layer only reads
// them, so each ends with the last member that it needs, unless it comes in arrays.
#ifndef VKMAP_LAYER_VULKAN_ADDRESS_COMMANDS_H_
#define VKMAP_LAYER_VULKAN_ADDRESS_COMMANDS_H_

#include <vulkan/vulkan.h>

namespace vkmap::layer {

inline constexpr int32_t kRangeBarriersType = 1000318004;

struct AddressRange {
  VkDeviceAddress address;
  VkDeviceSize size;
};

struct StridedRange : AddressRange {
  VkDeviceSize stride;
};

// This stands for the infos of an indirect dispatch, a condition and transform feedback.
struct AddressInfo {
  VkStructureType type;
  const void* next;
  AddressRange range;
  VkFlags flags;
  VkFlags condition_flags;  // The others have padding here.
};

struct IndexRangeInfo {
  VkStructureType type;
  const void* next;
  AddressRange range;
  VkFlags flags;
  VkIndexType index_type;
};

struct VertexRangeInfo {
  VkStructureType type;
  const void* next;
  VkBool32 sets_stride;
  StridedRange range;
  VkFlags flags;
};

struct IndirectRangeInfo {
  VkStructureType type;
  const void* next;
  StridedRange range;
  VkFlags flags;
  uint32_t count;
};

struct CountedRangeInfo {
  VkStructureType type;
  const void* next;
  StridedRange range;
  VkFlags flags;
  AddressRange counter;
  VkFlags counter_flags;
  uint32_t most;
};

struct RangeCopyInfo {
  struct Region {
    VkStructureType type;
    const void* next;
    AddressRange from;
    VkFlags from_flags;
    AddressRange to;
    VkFlags to_flags;
  };

  VkStructureType type;
  const void* next;
  uint32_t count;
  const Region* regions;
};

struct RangeImageCopyInfo {
  // The last members are spelled as in VkBufferImageCopy, so that one template serves both.
  struct Region {
    VkStructureType type;
    const void* next;
    AddressRange range;
    VkFlags flags;
    uint32_t bufferRowLength;
    uint32_t bufferImageHeight;
    VkImageSubresourceLayers imageSubresource;
    VkImageLayout imageLayout;
    VkOffset3D imageOffset;
    VkExtent3D imageExtent;
  };

  VkStructureType type;
  const void* next;
  VkImage image;
  uint32_t count;
  const Region* regions;
};

struct RangeMarkerInfo {
  VkStructureType type;
  const void* next;
  VkPipelineStageFlags2 stage;
  AddressRange range;
};

struct RangeBarriers {
  // The members are spelled as in VkBufferMemoryBarrier2.
  struct Barrier {
    VkStructureType sType;
    const void* pNext;
    VkPipelineStageFlags2 srcStageMask;
    VkAccessFlags2 srcAccessMask;
    VkPipelineStageFlags2 dstStageMask;
    VkAccessFlags2 dstAccessMask;
    uint32_t srcQueueFamilyIndex;
    uint32_t dstQueueFamilyIndex;
    AddressRange addressRange;
    VkFlags addressFlags;
  };

  VkStructureType type;
  const void* next;
  uint32_t count;
  const Barrier* barriers;
};

template <typename Info>
using CommandWith = void (*)(VkCommandBuffer, const Info*);
template <typename Info>
using CommandWithArray = void (*)(VkCommandBuffer, uint32_t first, uint32_t count, const Info*);

using PFN_vkCmdBeginConditionalRendering2EXT = CommandWith<AddressInfo>;
using PFN_vkCmdBeginTransformFeedback2EXT = CommandWithArray<AddressInfo>;
using PFN_vkCmdBindIndexBuffer3KHR = CommandWith<IndexRangeInfo>;
using PFN_vkCmdBindTransformFeedbackBuffers2EXT = CommandWithArray<AddressInfo>;
using PFN_vkCmdBindVertexBuffers3KHR = CommandWithArray<VertexRangeInfo>;
using PFN_vkCmdCopyImageToMemoryKHR = CommandWith<RangeImageCopyInfo>;
using PFN_vkCmdCopyMemoryKHR = CommandWith<RangeCopyInfo>;
using PFN_vkCmdCopyMemoryToImageKHR = CommandWith<RangeImageCopyInfo>;
using PFN_vkCmdCopyQueryPoolResultsToMemoryKHR = void (*)(VkCommandBuffer, VkQueryPool, uint32_t,
                                                          uint32_t, const StridedRange*, VkFlags,
                                                          VkFlags);
using PFN_vkCmdDispatchIndirect2KHR = CommandWith<AddressInfo>;
using PFN_vkCmdDrawIndexedIndirect2KHR = CommandWith<IndirectRangeInfo>;
using PFN_vkCmdDrawIndexedIndirectCount2KHR = CommandWith<CountedRangeInfo>;
using PFN_vkCmdDrawIndirect2KHR = CommandWith<IndirectRangeInfo>;
using PFN_vkCmdDrawIndirectByteCount2EXT = void (*)(VkCommandBuffer, uint32_t, uint32_t,
                                                    const AddressInfo*, uint32_t, uint32_t);
using PFN_vkCmdDrawIndirectCount2KHR = CommandWith<CountedRangeInfo>;
using PFN_vkCmdDrawMeshTasksIndirect2EXT = CommandWith<IndirectRangeInfo>;
using PFN_vkCmdDrawMeshTasksIndirectCount2EXT = CommandWith<CountedRangeInfo>;
using PFN_vkCmdEndTransformFeedback2EXT = CommandWithArray<AddressInfo>;
using PFN_vkCmdFillMemoryKHR = void (*)(VkCommandBuffer, const AddressRange*, VkFlags, uint32_t);
using PFN_vkCmdUpdateMemoryKHR = void (*)(VkCommandBuffer, const AddressRange*, VkFlags,
                                          VkDeviceSize, const void*);
using PFN_vkCmdWriteMarkerToMemoryAMD = CommandWith<RangeMarkerInfo>;

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_ADDRESS_COMMANDS_H_
