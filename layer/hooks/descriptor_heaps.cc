// Follows descriptor heaps: the descriptors that are made for them, and which heaps are bound.
#include <algorithm>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

Descriptor ParseHeapDescriptor(const Device& device, const HeapDescriptorInfo& info) {
  const VkDescriptorType type = info.descriptor_type;
  const auto at = [&](const AddressRange& range, VkFormat format) {
    return DescriptorAt(device, type, {range.address, range.size}, format);
  };
  switch (info.data != nullptr ? WhatHolds(type) : Holds::kNothing) {
    case Holds::kBuffer:
      return at(*static_cast<const AddressRange*>(info.data), VK_FORMAT_UNDEFINED);
    case Holds::kTexels: {
      const auto* texels = static_cast<const HeapDescriptorInfo::Texels*>(info.data);
      return at(texels->range, texels->format);
    }
    case Holds::kImage: {
      const auto* image = static_cast<const HeapDescriptorInfo::Image*>(info.data);
      return {.type = type,
              .format = image->view->format,
              .resource = device.images.Get(image->view->image),
              .levels = LevelsOf(image->view->subresourceRange)};
    }
    case Holds::kNothing:
      break;
  }
  return {.type = type};
}

// The program may give a descriptor more room than the driver fills.
size_t HeapDescriptorSize(const Device& device, VkDescriptorType type, size_t room) {
  if (const size_t known = device.heap_descriptors.SizeOf(type); known != 0)
    return std::min(known, room);
  const auto ask = reinterpret_cast<VkDeviceSize (*)(VkPhysicalDevice, VkDescriptorType)>(
      device.instance->next.GetInstanceProcAddr(device.instance->handle,
                                                "vkGetPhysicalDeviceDescriptorSizeEXT"));
  return ask != nullptr ? std::min<size_t>(ask(device.physical, type), room) : room;
}

constexpr auto kWriteHeapDescriptors = [](Device& device, uint32_t count,
                                          const HeapDescriptorInfo* infos, const HostRange* out) {
  for (uint32_t i = 0; i < count; ++i) {
    device.heap_descriptors.Add(
        {out[i].bytes, HeapDescriptorSize(device, infos[i].descriptor_type, out[i].size)},
        ParseHeapDescriptor(device, infos[i]));
  }
};

// Which samplers the shaders take from their heap is not followed, so it may be any.
constexpr auto kBindHeap = [](CommandBuffer& commands, const AddressInfo* info) {
  commands.AddAccess({Target(info->range), link::Route::kDescriptorHeap, Reach::kMaybe});
};

constexpr auto kPushData = [](CommandBuffer& commands, const PushDataInfo* info) {
  commands.PushConstants(info->offset, {info->data.bytes, info->data.size});
};

}  // namespace

std::vector<Hook> DescriptorHeapHooks() {
  return {
      VKMAP_NOTE(After, WriteResourceDescriptorsEXT, kWriteHeapDescriptors),
      VKMAP_COMMAND(kBindHeap, CmdBindResourceHeapEXT, kBindHeap),
      VKMAP_COMMAND(kOther, CmdBindSamplerHeapEXT, kBindHeap),
      VKMAP_NOTE(Record, CmdPushDataEXT, kPushData),
  };
}

}  // namespace vkmap::layer
