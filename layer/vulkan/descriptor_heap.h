// The structures of VK_EXT_descriptor_heap, which older headers lack.
#ifndef VKMAP_LAYER_VULKAN_DESCRIPTOR_HEAP_H_
#define VKMAP_LAYER_VULKAN_DESCRIPTOR_HEAP_H_

#include <array>
#include <cstddef>

#include "layer/vulkan/address_commands.h"

namespace vkmap::layer {

inline constexpr int32_t kPipelineFlags2Type = 1000470005;
inline constexpr int32_t kBindingMappingsType = 1000135006;
inline constexpr uint64_t kHeapPipelineFlag = 0x1000000000;
inline constexpr VkFlags kHeapShaderFlag = 0x400;

struct HostRange {
  const std::byte* bytes;
  size_t size;
};

struct HeapDescriptorInfo {
  struct Image {
    VkStructureType type;
    const void* next;
    const VkImageViewCreateInfo* view;
  };
  struct Texels {
    VkStructureType type;
    const void* next;
    VkFormat format;
    AddressRange range;
  };

  VkStructureType type;
  const void* next;
  VkDescriptorType descriptor_type;
  const void* data;  // It is an Image, Texels or an AddressRange, as the type says, or null.
};

struct PushDataInfo {
  VkStructureType type;
  const void* next;
  uint32_t offset;
  HostRange data;
};

// The kinds of variable that a mapping may be for.
enum SpirvResource : VkFlags {
  kSamplerVariable = 0x1,
  kSampledImageVariable = 0x2,
  kReadOnlyImageVariable = 0x4,
  kWritableImageVariable = 0x8,
  kCombinedImageVariable = 0x10,
  kUniformVariable = 0x20,
  kReadOnlyStorageVariable = 0x40,
  kWritableStorageVariable = 0x80,
  kOtherVariable = 0x300,  // An acceleration structure or a tensor.
};

// It says where a shader finds what it declares with a set and a binding.
struct BindingMapping {
  enum class Source : int32_t {
    kNone = -1,
    kConstantOffset,
    kPushIndex,
    kIndirectIndex,
    kIndirectIndexArray,
    kHeapData,
    kPushData,
    kPushAddress,
    kIndirectAddress,
  };
  struct ConstantOffset {
    uint32_t heap_offset;
    uint32_t array_stride;
  };
  struct PushIndex {
    uint32_t heap_offset;
    uint32_t push_offset;
    uint32_t index_stride;
    uint32_t array_stride;
    const void* sampler;
    VkBool32 packs_sampler_index;
  };
  struct IndirectIndex {
    uint32_t heap_offset;
    uint32_t push_offset;
    uint32_t address_offset;
    uint32_t index_stride;
    uint32_t array_stride;
    const void* sampler;
    VkBool32 packs_sampler_index;
    std::array<uint32_t, 5> sampler_offsets;
  };
  struct IndirectIndexArray {
    uint32_t heap_offset;
    uint32_t push_offset;
    uint32_t address_offset;
    uint32_t index_stride;
    const void* sampler;
    VkBool32 packs_sampler_index;
  };
  struct HeapData {
    uint32_t heap_offset;
    uint32_t push_offset;
  };
  struct Address {
    uint32_t push_offset;
    uint32_t address_offset;  // Only an indirect address has this.
  };

  VkStructureType type;
  const void* next;
  uint32_t set;
  uint32_t first_binding;
  uint32_t binding_count;
  VkFlags resources;
  Source source;
  union {
    ConstantOffset constant;
    PushIndex push_index;
    IndirectIndex indirect_index;
    IndirectIndexArray index_array;
    HeapData heap_data;
    Address address;
  };
};

struct BindingMappings {
  VkStructureType type;
  const void* next;
  uint32_t count;
  const BindingMapping* mappings;
};

using PFN_vkWriteResourceDescriptorsEXT = VkResult (*)(VkDevice, uint32_t,
                                                       const HeapDescriptorInfo*, const HostRange*);
// The info of a heap starts as an AddressInfo does.
using PFN_vkCmdBindResourceHeapEXT = CommandWith<AddressInfo>;
using PFN_vkCmdBindSamplerHeapEXT = CommandWith<AddressInfo>;
using PFN_vkCmdPushDataEXT = CommandWith<PushDataInfo>;

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_DESCRIPTOR_HEAP_H_
