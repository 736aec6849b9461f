#include "layer/state/descriptors.h"

#include <algorithm>
#include <cstring>

#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

enum class Holds { kNothing, kImage, kBuffer, kTexels };

Holds WhatHolds(VkDescriptorType type) {
  if (type == VK_DESCRIPTOR_TYPE_SAMPLER || type > VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
    return Holds::kNothing;
  if (type <= VK_DESCRIPTOR_TYPE_STORAGE_IMAGE || type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
    return Holds::kImage;
  return type <= VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER ? Holds::kTexels : Holds::kBuffer;
}

using ArrayElement = std::pair<uint32_t, uint32_t>;
ArrayElement PlaceOf(const Descriptor& descriptor) {
  return {descriptor.binding, descriptor.element};
}

// Elements past the end of one binding go on in the next.
std::optional<ArrayElement> Normalize(const SetLayout& layout, uint32_t binding, uint32_t element) {
  for (auto it = layout.bindings.find(binding); it != layout.bindings.end(); ++it) {
    if (element < it->second.count) return ArrayElement{it->first, element};
    element -= it->second.count;
  }
  return std::nullopt;
}

void Store(Descriptor descriptor, uint32_t binding, uint32_t element, DescriptorSet& set) {
  const std::optional<ArrayElement> place = Normalize(*set.layout, binding, element);
  if (!place) return;
  std::tie(descriptor.binding, descriptor.element) = *place;
  const auto at = std::ranges::lower_bound(set.descriptors, *place, {}, PlaceOf);
  if (at != set.descriptors.end() && PlaceOf(*at) == *place) {
    *at = std::move(descriptor);
  } else if (descriptor.resource) {
    set.descriptors.insert(at, std::move(descriptor));
  }
}

template <typename T>
T Load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof(T));  // NOLINT(bugprone-sizeof-expression): it may be a handle.
  return value;
}

// `info` is the structure or handle that descriptors of `type` are written with.
Descriptor MakeDescriptor(const Device& device, VkDescriptorType type, const void* info) {
  Descriptor descriptor{.type = type};
  const Holds holds = WhatHolds(type);
  if (holds == Holds::kImage) {
    descriptor.resource =
        device.image_views.Get(Load<VkDescriptorImageInfo>(info).imageView).resource;
  } else if (holds == Holds::kTexels) {
    View view = device.buffer_views.Get(Load<VkBufferView>(info));
    descriptor = {0, 0, type, view.format, std::move(view.resource), view.offset, view.size};
  } else if (holds == Holds::kBuffer) {
    const auto buffer = Load<VkDescriptorBufferInfo>(info);
    descriptor = {
        0,           0, type, VK_FORMAT_UNDEFINED, device.buffers.Get(buffer.buffer), buffer.offset,
        buffer.range};
  }
  // Not every way of running a shader is followed, so this counts as a write.
  if (descriptor.resource && IsWritable(type)) descriptor.resource->written = true;
  return descriptor;
}

uint64_t HashOf(VkDescriptorType type, std::string_view bytes) {
  return std::hash<std::string_view>()(bytes) + type;
}

}  // namespace

void Write(const Device& device, const VkWriteDescriptorSet& write, DescriptorSet& set) {
  const Holds holds = WhatHolds(write.descriptorType);
  for (uint32_t i = 0; i < write.descriptorCount && holds != Holds::kNothing; ++i) {
    const void* info = holds == Holds::kImage    ? static_cast<const void*>(&write.pImageInfo[i])
                       : holds == Holds::kBuffer ? static_cast<const void*>(&write.pBufferInfo[i])
                                                 : &write.pTexelBufferView[i];
    Store(MakeDescriptor(device, write.descriptorType, info), write.dstBinding,
          write.dstArrayElement + i, set);
  }
}

void Write(const Device& device, const UpdateTemplate& update, const void* data,
           DescriptorSet& set) {
  for (const VkDescriptorUpdateTemplateEntry& entry : update.entries) {
    if (WhatHolds(entry.descriptorType) == Holds::kNothing) continue;
    for (uint32_t i = 0; i < entry.descriptorCount; ++i) {
      const void* info = static_cast<const std::byte*>(data) + entry.offset + i * entry.stride;
      Store(MakeDescriptor(device, entry.descriptorType, info), entry.dstBinding,
            entry.dstArrayElement + i, set);
    }
  }
}

void Copy(const VkCopyDescriptorSet& copy, const DescriptorSet& from, DescriptorSet& to) {
  for (uint32_t i = 0; i < copy.descriptorCount; ++i) {
    const std::optional<ArrayElement> place =
        Normalize(*from.layout, copy.srcBinding, copy.srcArrayElement + i);
    if (!place) return;
    const auto source = std::ranges::lower_bound(from.descriptors, *place, {}, PlaceOf);
    const bool written = source != from.descriptors.end() && PlaceOf(*source) == *place;
    Store(written ? *source : Descriptor{}, copy.dstBinding, copy.dstArrayElement + i, to);
  }
}

std::span<const Descriptor> DescriptorsOf(const DescriptorSet& set, uint32_t binding) {
  const auto first =
      std::ranges::lower_bound(set.descriptors, ArrayElement{binding, 0}, {}, PlaceOf);
  return {first, std::ranges::upper_bound(first, set.descriptors.end(),
                                          ArrayElement{binding, UINT32_MAX}, {}, PlaceOf)};
}

void LearnBytes(Device& device, const VkDescriptorGetInfoEXT& info, std::string_view bytes) {
  device.descriptor_sizes[info.type] = bytes.size();
  // All members of the union are pointers to one of these two.
  const Holds holds = WhatHolds(info.type);
  const VkDescriptorAddressInfoEXT* range = info.data.pStorageBuffer;
  if (holds == Holds::kNothing || range == nullptr) return;
  Descriptor descriptor{.type = info.type};
  if (holds == Holds::kImage) {
    descriptor = MakeDescriptor(device, info.type, info.data.pSampledImage);
  } else if (const ResourcePtr buffer = BufferAt(device, range->address)) {
    descriptor = {0,           0,
                  info.type,   holds == Holds::kTexels ? range->format : VK_FORMAT_UNDEFINED,
                  buffer,      range->address - buffer->address,
                  range->range};
  }
  device.descriptor_bytes.Put(HashOf(info.type, bytes), std::move(descriptor));
}

bool ReadDescriptors(Device& device, VkDeviceAddress address, const SetLayout::Binding& binding,
                     std::vector<Descriptor>& found) {
  constexpr uint32_t kMaxElements = 64;  // Each must be hashed at every submit.
  if (WhatHolds(binding.type) == Holds::kNothing)
    return binding.type != VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
  const size_t size = device.descriptor_sizes[binding.type];
  const ResourcePtr buffer = BufferAt(device, address);
  const Bytes mapped =
      buffer ? buffer->FindMapped({address - buffer->address + binding.buffer_offset}) : Bytes();
  std::string_view bytes(reinterpret_cast<const char*>(mapped.data()), mapped.size());
  const bool complete = binding.count <= kMaxElements && binding.count * size <= bytes.size();
  for (uint32_t i = 0;
       i < std::min(binding.count, kMaxElements) && size > 0 && size <= bytes.size(); ++i) {
    if (const Descriptor* known =
            device.descriptor_bytes.Find(HashOf(binding.type, bytes.substr(0, size))))
      found.push_back(*known);
    bytes.remove_prefix(size);
  }
  return complete;
}

}  // namespace vkmap::layer
