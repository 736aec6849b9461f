#include "layer/state/descriptors.h"

#include <algorithm>
#include <cstring>
#include <optional>
#include <tuple>
#include <utility>

#include "layer/state/aliasing.h"
#include "layer/state/device.h"

namespace vkmap::layer {
namespace {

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

template <typename T>
T Load(const void* from) {
  T value;
  std::memcpy(&value, from, sizeof(T));  // NOLINT(bugprone-sizeof-expression): it may be a handle.
  return value;
}

// `info` is the structure or handle that descriptors of `type` are written with.
void Parse(const SetLayout& layout, ArrayElement wanted, VkDescriptorType type, const void* info,
           const TakeDescriptor& take) {
  const std::optional<ArrayElement> place = Normalize(layout, wanted.first, wanted.second);
  if (!place) return;
  WrittenDescriptor written{place->first, place->second, type};
  const Holds holds = WhatHolds(type);
  if (holds == Holds::kImage) {
    written.handle = Load<VkDescriptorImageInfo>(info).imageView;
  } else if (holds == Holds::kTexels) {
    written.handle = Load<VkBufferView>(info);
  } else {
    const auto buffer = Load<VkDescriptorBufferInfo>(info);
    written.handle = buffer.buffer;
    written.range = {buffer.offset, buffer.range};
  }
  take(written);
}

void Settle(const DescriptorSet::ArrayUse& use, const Descriptor& descriptor) {
  if (use.by.binding != descriptor.binding || use.time <= descriptor.since ||
      !descriptor.resource || descriptor.resource->device == nullptr)
    return;
  Resource& resource = *descriptor.resource;
  resource.AddUse(
      {BindingOf(use.by, descriptor.format, descriptor.range), use.by.pipeline, nullptr, use.time});
  if (use.writes && IsWritable(descriptor.type)) NoteWrite(resource, descriptor.range, use.time);
  // The shader need not have used this element, so that takes it from no other queue family.
  if (resource.owner == kNoOwner) resource.owner = use.family;
}

}  // namespace

Holds WhatHolds(VkDescriptorType type) {
  if (type == VK_DESCRIPTOR_TYPE_SAMPLER || type > VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
    return Holds::kNothing;
  if (type <= VK_DESCRIPTOR_TYPE_STORAGE_IMAGE || type == VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT)
    return Holds::kImage;
  return type <= VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER ? Holds::kTexels : Holds::kBuffer;
}

void ForEachDescriptor(const SetLayout& layout, const VkWriteDescriptorSet& write,
                       const TakeDescriptor& take) {
  const Holds holds = WhatHolds(write.descriptorType);
  for (uint32_t i = 0; i < write.descriptorCount && holds != Holds::kNothing; ++i) {
    const void* info = holds == Holds::kImage    ? static_cast<const void*>(&write.pImageInfo[i])
                       : holds == Holds::kBuffer ? static_cast<const void*>(&write.pBufferInfo[i])
                                                 : &write.pTexelBufferView[i];
    Parse(layout, {write.dstBinding, write.dstArrayElement + i}, write.descriptorType, info, take);
  }
}

void ForEachDescriptor(const SetLayout& layout, const UpdateTemplate& update, const void* data,
                       const TakeDescriptor& take) {
  for (const VkDescriptorUpdateTemplateEntry& entry : update.entries) {
    if (WhatHolds(entry.descriptorType) == Holds::kNothing) continue;
    for (uint32_t i = 0; i < entry.descriptorCount; ++i) {
      const void* info = static_cast<const std::byte*>(data) + entry.offset + i * entry.stride;
      Parse(layout, {entry.dstBinding, entry.dstArrayElement + i}, entry.descriptorType, info,
            take);
    }
  }
}

Descriptor LookUp(const Device& device, const WrittenDescriptor& written) {
  Descriptor descriptor{written.binding, written.element, written.type};
  const Holds holds = WhatHolds(written.type);
  if (holds == Holds::kBuffer) {
    descriptor.resource = device.buffers.Get(static_cast<VkBuffer>(written.handle));
    descriptor.range = written.range;
  } else if (const View* view =
                 holds == Holds::kImage
                     ? device.image_views.Find(static_cast<VkImageView>(written.handle))
                     : device.buffer_views.Find(static_cast<VkBufferView>(written.handle))) {
    descriptor.format = view->format;
    descriptor.resource = view->resource;
    descriptor.range = {view->offset, view->size};
    if (holds == Holds::kImage) descriptor.levels = LevelsOf(view->range);
  }
  // Not every way of running a shader is followed, so this counts as a write.
  if (descriptor.resource && IsWritable(written.type)) descriptor.resource->written = true;
  return descriptor;
}

link::Subresources LevelsOf(const VkImageSubresourceRange& range) {
  const auto narrow = [](uint32_t count) -> uint16_t {
    return std::min<uint32_t>(count, UINT16_MAX);
  };
  return {narrow(range.baseMipLevel), narrow(range.levelCount), narrow(range.baseArrayLayer),
          narrow(range.layerCount)};
}

link::Binding BindingOf(const ShaderUse& use, VkFormat format, Range range) {
  using Kind = link::Binding::Kind;
  return {.kind = format == VK_FORMAT_UNDEFINED ? Kind::kDescriptor : Kind::kTexels,
          .set = use.set,
          .binding = use.binding,
          .format = static_cast<uint32_t>(format),
          .offset = range.offset,
          .size = range.size};
}

std::span<const Descriptor> DescriptorSet::Find(uint32_t binding) const {
  return std::ranges::equal_range(descriptors_, binding, {}, &Descriptor::binding);
}

void DescriptorSet::Store(Descriptor descriptor) {
  descriptor.since = device_.clock;
  const auto at = std::ranges::lower_bound(descriptors_, PlaceOf(descriptor), {}, PlaceOf);
  if (at != descriptors_.end() && PlaceOf(*at) == PlaceOf(descriptor)) {
    for (const ArrayUse& use : array_uses_) Settle(use, *at);
    *at = std::move(descriptor);
  } else if (descriptor.resource) {
    descriptors_.insert(at, std::move(descriptor));
  }
}

void DescriptorSet::Copy(const VkCopyDescriptorSet& copy, const DescriptorSet& from) {
  for (uint32_t i = 0; i < copy.descriptorCount; ++i) {
    const auto source = Normalize(*from.layout_, copy.srcBinding, copy.srcArrayElement + i);
    const auto target = Normalize(*layout_, copy.dstBinding, copy.dstArrayElement + i);
    if (!source || !target) return;
    const auto found = std::ranges::lower_bound(from.descriptors_, *source, {}, PlaceOf);
    Descriptor descriptor =
        found != from.descriptors_.end() && PlaceOf(*found) == *source ? *found : Descriptor{};
    std::tie(descriptor.binding, descriptor.element) = *target;
    Store(std::move(descriptor));
  }
}

void DescriptorSet::NoteArrayUse(ArrayUse use) {
  if (array_uses_.empty()) device_.unsettled_sets.insert(this);
  const auto is_here = [&](const ArrayUse& known) { return known.by.binding == use.by.binding; };
  auto dropped = std::ranges::find_if(array_uses_, [&](const ArrayUse& known) {
    return is_here(known) && known.by.pipeline->hash == use.by.pipeline->hash &&
           known.by.set == use.by.set;
  });
  // A resource would forget the oldest anyway, but it must learn of the last write.
  if (dropped == array_uses_.end() &&
      std::cmp_greater(std::ranges::count_if(array_uses_, is_here), kMaxUses)) {
    dropped = std::ranges::find_if(array_uses_, is_here);
    const auto writes = [&](const ArrayUse& known) { return is_here(known) && known.writes; };
    if (dropped->writes && !use.writes && std::ranges::count_if(array_uses_, writes) == 1)
      dropped = std::find_if(dropped + 1, array_uses_.end(), is_here);
  }
  if (dropped != array_uses_.end()) array_uses_.erase(dropped);
  array_uses_.push_back(std::move(use));
}

void DescriptorSet::SettleUses() {
  if (array_uses_.empty()) return;
  for (const ArrayUse& use : array_uses_) {
    for (const Descriptor& descriptor : Find(use.by.binding)) Settle(use, descriptor);
  }
  array_uses_.clear();
  device_.unsettled_sets.erase(this);
}

void SettleUses(Device& device) {
  while (!device.unsettled_sets.empty()) (*device.unsettled_sets.begin())->SettleUses();
}

}  // namespace vkmap::layer
