#include "layer/stepping/bound_state.h"

#include <algorithm>
#include <utility>

namespace vkmap::layer {

std::pair<uint64_t, uint64_t> StateCall::FindSerials() const {
  const PipelineLayout* layout = device_->pipeline_layouts.Find(layout_);
  const UpdateTemplate* update = device_->templates.Find(template_);
  return {layout != nullptr ? layout->serial : 0, update != nullptr ? update->serial : 0};
}

bool StateCall::Replay(VkCommandBuffer commands) const {
  if (FindSerials() != serials_) return false;
  replay_(commands);
  return true;
}

const void* StateCall::Take(const void* bytes) {
  const UpdateTemplate* update = device_->templates.Find(template_);
  if (update == nullptr) return Keep(bytes, count_.value_or(0));
  // Only the descriptors themselves need be readable, and not what lies between them.
  key_.append(std::to_string(std::hash<VkDescriptorUpdateTemplate>()(template_)));
  std::vector<uint64_t>& copy = kept_.emplace_back();
  for (const VkDescriptorUpdateTemplateEntry& entry : update->entries) {
    const Holds holds = WhatHolds(entry.descriptorType);
    const size_t size =
        holds == Holds::kBuffer ? sizeof(VkDescriptorBufferInfo)
        : holds == Holds::kImage || entry.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER
            ? sizeof(VkDescriptorImageInfo)
            : sizeof(uint64_t);
    for (size_t i = 0; i < entry.descriptorCount; ++i) {
      const size_t at = entry.offset + i * entry.stride;
      complete_ &= at < kMiB;
      if (!complete_) return nullptr;
      copy.resize(std::max(copy.size(), (at + size) / sizeof(uint64_t) + 1));
      std::memcpy(reinterpret_cast<std::byte*>(copy.data()) + at,
                  static_cast<const std::byte*>(bytes) + at, size);
    }
  }
  return copy.data();
}

void StateCall::TakeInside(VkDescriptorBufferBindingInfoEXT& info) {
  complete_ &= info.pNext == nullptr;
  key_.clear();  // The offsets that were set after it need it to come first.
}

void StateCall::TakeInside(VkSampleLocationsInfoEXT& info) {
  complete_ &= info.pNext == nullptr;
  if (info.sampleLocationsCount > 0)
    info.pSampleLocations =
        Keep(info.pSampleLocations, info.sampleLocationsCount * sizeof(VkSampleLocationEXT));
}

void StateCall::TakeInside(VkWriteDescriptorSet& write) {
  complete_ &= write.pNext == nullptr;
  for (const uint32_t number : {write.dstBinding, write.dstArrayElement, write.descriptorCount})
    AddToKey(number);
  // The other two pointers may point anywhere.
  const auto keep = [&](auto& items) {
    items = Keep(items, std::span(items, write.descriptorCount).size_bytes());
  };
  const Holds holds = WhatHolds(write.descriptorType);
  if (holds == Holds::kBuffer) keep(write.pBufferInfo);
  if (holds == Holds::kTexels) keep(write.pTexelBufferView);
  if (holds == Holds::kImage ||
      (write.descriptorType == VK_DESCRIPTOR_TYPE_SAMPLER && write.pImageInfo != nullptr))
    keep(write.pImageInfo);
}

void StateCall::TakeInside(BindSamplersInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.stages, info.layout, info.set);
}

void StateCall::TakeInside(BindSetsInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.stages, info.layout, info.first, info.count, info.sets, info.offset_count,
           info.offsets);
}

void StateCall::TakeInside(PushConstantsInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.layout, info.stages, info.offset, info.size, info.values);
}

void StateCall::TakeInside(PushDataInfo& info) {
  complete_ &= info.next == nullptr;
  AddToKey(info.offset);
  AddToKey(info.data.size);
  info.data.bytes = Keep(info.data.bytes, info.data.size);
}

void StateCall::TakeInside(PushSetInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.stages, info.layout, info.set, info.count, info.writes);
}

void StateCall::TakeInside(PushTemplateInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.update, info.layout, info.set, info.data);
}

void StateCall::TakeInside(SetBufferOffsetsInfo& info) {
  complete_ &= info.next == nullptr;
  TakeEach(info.stages, info.layout, info.first, info.count, info.buffers, info.offsets);
}

void BoundState::Add(StateCall call) {
  const auto replaced = std::ranges::find(calls_, call.key(), &StateCall::key);
  if (replaced != calls_.end() && !call.key().empty()) calls_.erase(replaced);
  calls_.push_back(std::move(call));
}

bool BoundState::Replay(VkCommandBuffer commands) const {
  return std::ranges::all_of(calls_, [&](const StateCall& call) { return call.Replay(commands); });
}

}  // namespace vkmap::layer
