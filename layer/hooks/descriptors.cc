// Follows descriptors: how they are written, and which are bound.

#include <algorithm>
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

constexpr auto kCreateSetLayout = [](Device& device, const VkDescriptorSetLayoutCreateInfo* info,
                                     auto, VkDescriptorSetLayout* out) {
  auto layout = std::make_shared<SetLayout>();
  for (const VkDescriptorSetLayoutBinding& binding :
       std::span(info->pBindings, info->bindingCount)) {
    if (binding.descriptorCount > 0)
      layout->bindings[binding.binding] = {binding.descriptorType, binding.descriptorCount};
  }
  const bool in_buffer =
      (info->flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT) != 0 &&
      (info->flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR) == 0;
  for (auto& [number, binding] : layout->bindings) {
    binding.first_dynamic = layout->dynamic_count;
    if (IsDynamic(binding.type)) layout->dynamic_count += binding.count;
    if (in_buffer)
      device.next.GetDescriptorSetLayoutBindingOffsetEXT(device.handle, *out, number,
                                                         &binding.buffer_offset);
  }
  device.set_layouts[*out] = std::move(layout);
};

constexpr auto kCreatePipelineLayout = [](Device& device, const VkPipelineLayoutCreateInfo* info,
                                          auto, VkPipelineLayout* out) {
  std::vector<SetLayoutPtr> layouts;
  for (VkDescriptorSetLayout layout : std::span(info->pSetLayouts, info->setLayoutCount))
    layouts.push_back(device.set_layouts.Get(layout));
  device.pipeline_layouts[*out] = {std::move(layouts), ++device.clock};
};

constexpr auto kAllocateSets = [](Device& device, const VkDescriptorSetAllocateInfo* info,
                                  VkDescriptorSet* out) {
  for (uint32_t i = 0; i < info->descriptorSetCount; ++i) {
    SetLayoutPtr layout = device.set_layouts.Get(info->pSetLayouts[i]);
    if (!layout) continue;
    device.sets[out[i]] = std::make_unique<DescriptorSet>(device, std::move(layout));
    device.descriptor_pools[info->descriptorPool].insert(out[i]);
  }
};

constexpr auto kFreeSets = [](Device& device, VkDescriptorPool pool, uint32_t count,
                              const VkDescriptorSet* sets) {
  for (VkDescriptorSet set : std::span(sets, count)) {
    device.sets.Erase(set);
    device.descriptor_pools[pool].erase(set);
  }
};

constexpr auto kEmptyPool = [](Device& device, VkDescriptorPool pool, auto...) {
  for (VkDescriptorSet set : device.descriptor_pools[pool]) device.sets.Erase(set);
  device.descriptor_pools.erase(pool);
};

// `write` is what ForEachDescriptor takes.
void Update(Device& device, VkDescriptorSet handle, const auto&... write) {
  const std::unique_ptr<DescriptorSet>* set = device.sets.Find(handle);
  if (set == nullptr) return;
  ForEachDescriptor((*set)->layout(), write..., [&](const WrittenDescriptor& written) {
    (*set)->Store(LookUp(device, written));
  });
}

constexpr auto kUpdate = [](Device& device, uint32_t write_count,
                            const VkWriteDescriptorSet* writes, uint32_t copy_count,
                            const VkCopyDescriptorSet* copies) {
  for (const VkWriteDescriptorSet& write : std::span(writes, write_count)) {
    Update(device, write.dstSet, write);
  }
  for (const VkCopyDescriptorSet& copy : std::span(copies, copy_count)) {
    const auto* from = device.sets.Find(copy.srcSet);
    const auto* to = device.sets.Find(copy.dstSet);
    if (from != nullptr && to != nullptr) (*to)->Copy(copy, **from);
  }
};

constexpr auto kCreateTemplate = [](Device& device,
                                    const VkDescriptorUpdateTemplateCreateInfo* info, auto,
                                    VkDescriptorUpdateTemplate* out) {
  device.templates[*out] = {{info->pDescriptorUpdateEntries,
                             info->pDescriptorUpdateEntries + info->descriptorUpdateEntryCount},
                            info->pipelineBindPoint,
                            ++device.clock};
};

constexpr auto kUpdateByTemplate = [](Device& device, VkDescriptorSet handle,
                                      VkDescriptorUpdateTemplate update, const void* data) {
  if (const UpdateTemplate* entries = device.templates.Find(update))
    Update(device, handle, *entries, data);
};

void GetDescriptorEXT(VkDevice handle, const VkDescriptorGetInfoEXT* info, size_t size, void* out) {
  Device& device = DeviceOf(handle);
  device.next.GetDescriptorEXT(handle, info, size, out);
  const std::lock_guard lock(TheProcess().mutex);
  // All the members of the union that name a resource are pointers of one of two types.
  const Holds holds = WhatHolds(info->type);
  const VkDescriptorAddressInfoEXT* range =
      holds != Holds::kNothing ? info->data.pStorageBuffer : nullptr;
  Descriptor descriptor{.type = info->type};
  if (range != nullptr && holds == Holds::kImage) {
    descriptor =
        LookUp(device, {.type = info->type, .handle = info->data.pSampledImage->imageView});
  } else if (range != nullptr) {
    descriptor = DescriptorAt(device, info->type, {range->address, range->range},
                              holds == Holds::kTexels ? range->format : VK_FORMAT_UNDEFINED);
  }
  device.buffer_descriptors.Add({static_cast<const std::byte*>(out), size}, std::move(descriptor));
}

// Binding ---------------------------------------------------------------------

// Returns the layout of one of a pipeline layout's sets, which the recording then keeps, or null.
const SetLayout* KeepLayout(CommandBuffer& commands, VkPipelineLayout handle, uint32_t index) {
  const PipelineLayout* layouts = commands.device->pipeline_layouts.Find(handle);
  if (layouts == nullptr || index >= layouts->sets.size()) return nullptr;
  const SetLayoutPtr& layout = layouts->sets[index];
  // Threads would contend for its count of references, so one that was kept lately is not again.
  std::vector<SetLayoutPtr>& kept = commands.recording.set_layouts;
  if (std::ranges::count(std::span(kept).last(std::min<size_t>(kept.size(), 8)), layout) == 0)
    kept.push_back(layout);
  return layout.get();
}

constexpr auto kBindSets = [](CommandBuffer& commands, VkPipelineBindPoint point, VkPipelineLayout,
                              uint32_t first, uint32_t count, const VkDescriptorSet* sets,
                              uint32_t offset_count, const uint32_t* offsets) {
  const std::span bound = commands.recording.sets.Edit(commands.Rebind(point).sets, first + count);
  std::span<const uint32_t> rest(offsets, offset_count);
  for (uint32_t i = 0; i < count; ++i) {
    bound[first + i] = {.kind = BoundSet::Kind::kAllocated, .handle = sets[i]};
    const auto* set = rest.empty() ? nullptr : commands.device->sets.Find(sets[i]);
    for (uint32_t left = set != nullptr ? (*set)->layout().dynamic_count : 0;
         left > 0 && !rest.empty(); --left, rest = rest.subspan(1))
      commands.recording.dynamic_offsets.Append(bound[first + i].slice, rest.front());
  }
};

// `write` is what ForEachDescriptor takes.
void Push(CommandBuffer& commands, VkPipelineBindPoint point, VkPipelineLayout layout,
          uint32_t index, const auto&... write) {
  BoundSet& bound = commands.RebindSet(point, index);
  if (bound.kind != BoundSet::Kind::kPushed) bound = {BoundSet::Kind::kPushed};
  bound.layout = KeepLayout(commands, layout, index);
  if (bound.layout == nullptr) return;
  Log<WrittenDescriptor>& log = commands.recording.pushed_descriptors;
  ForEachDescriptor(*bound.layout, write..., [&](const WrittenDescriptor& written) {
    const std::span<const WrittenDescriptor> known = log[bound.slice];
    const size_t at = std::ranges::find_if(known,
                                           [&](const WrittenDescriptor& other) {
                                             return other.binding == written.binding &&
                                                    other.element == written.element;
                                           }) -
                      known.begin();
    log.Edit(bound.slice, at + 1)[at] = written;
  });
}

constexpr auto kPush = [](CommandBuffer& commands, VkPipelineBindPoint point,
                          VkPipelineLayout layout, uint32_t index, uint32_t count,
                          const VkWriteDescriptorSet* writes) {
  for (const VkWriteDescriptorSet& write : std::span(writes, count))
    Push(commands, point, layout, index, write);
};

constexpr auto kPushByTemplate = [](CommandBuffer& commands, VkDescriptorUpdateTemplate handle,
                                    VkPipelineLayout layout, uint32_t index, const void* data) {
  if (const UpdateTemplate* update = commands.device->templates.Find(handle))
    Push(commands, update->point, layout, index, *update, data);
};

constexpr auto kPushConstants = [](CommandBuffer& commands, VkPipelineLayout, VkShaderStageFlags,
                                   uint32_t offset, uint32_t size, const void* values) {
  commands.PushConstants(offset, {static_cast<const std::byte*>(values), size});
};
constexpr auto kPushConstants2 = [](CommandBuffer& commands, const PushConstantsInfo* info) {
  kPushConstants(commands, info->layout, info->stages, info->offset, info->size, info->values);
};

constexpr auto kBindDescriptorBuffers = [](CommandBuffer& commands, uint32_t count,
                                           const VkDescriptorBufferBindingInfoEXT* infos) {
  commands.descriptor_buffers.clear();
  for (const auto& info : std::span(infos, count))
    commands.descriptor_buffers.push_back(info.address);
};

constexpr auto kSetOffsets = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                VkPipelineLayout layout, uint32_t first, uint32_t count,
                                const uint32_t* buffers, const VkDeviceSize* offsets) {
  const std::vector<VkDeviceAddress>& addresses = commands.descriptor_buffers;
  for (uint32_t i = 0; i < count; ++i) {
    commands.RebindSet(point, first + i) = {
        .kind = BoundSet::Kind::kInBuffer,
        .address = buffers[i] < addresses.size() ? addresses[buffers[i]] + offsets[i] : 0,
        .layout = KeepLayout(commands, layout, first + i)};
  }
};

// The set then holds only samplers.
constexpr auto kBindSamplers = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                  VkPipelineLayout,
                                  uint32_t index) { commands.RebindSet(point, index) = {}; };

// The newer commands name stages, and mean each kind of pipeline that has any of them.
template <typename Note, typename... Args>
void ForStages(const Note& note, CommandBuffer& commands, VkShaderStageFlags stages, Args... args) {
  constexpr VkShaderStageFlags kGraphics =
      VK_SHADER_STAGE_ALL_GRAPHICS | VK_SHADER_STAGE_TASK_BIT_EXT | VK_SHADER_STAGE_MESH_BIT_EXT;
  if ((stages & kGraphics) != 0) note(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, args...);
  if ((stages & VK_SHADER_STAGE_COMPUTE_BIT) != 0)
    note(commands, VK_PIPELINE_BIND_POINT_COMPUTE, args...);
  if (stages >= VK_SHADER_STAGE_RAYGEN_BIT_KHR)
    note(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR, args...);
}

constexpr auto kBindSets2 = [](CommandBuffer& commands, const BindSetsInfo* info) {
  ForStages(kBindSets, commands, info->stages, info->layout, info->first, info->count, info->sets,
            info->offset_count, info->offsets);
};
constexpr auto kPush2 = [](CommandBuffer& commands, const PushSetInfo* info) {
  ForStages(kPush, commands, info->stages, info->layout, info->set, info->count, info->writes);
};
constexpr auto kPushByTemplate2 = [](CommandBuffer& commands, const PushTemplateInfo* info) {
  kPushByTemplate(commands, info->update, info->layout, info->set, info->data);
};
constexpr auto kBindSamplers2 = [](CommandBuffer& commands, const BindSamplersInfo* info) {
  ForStages(kBindSamplers, commands, info->stages, info->layout, info->set);
};
constexpr auto kSetOffsets2 = [](CommandBuffer& commands, const SetBufferOffsetsInfo* info) {
  ForStages(kSetOffsets, commands, info->stages, info->layout, info->first, info->count,
            info->buffers, info->offsets);
};

}  // namespace

std::vector<Hook> DescriptorHooks() {
  return {
      VKMAP_NOTE(After, CreateDescriptorSetLayout, kCreateSetLayout),
      VKMAP_NOTE(Before, DestroyDescriptorSetLayout, kForget<&Device::set_layouts>),
      VKMAP_NOTE(After, CreatePipelineLayout, kCreatePipelineLayout),
      VKMAP_NOTE(Before, DestroyPipelineLayout, kForget<&Device::pipeline_layouts>),
      VKMAP_NOTE(After, AllocateDescriptorSets, kAllocateSets),
      VKMAP_NOTE(Before, FreeDescriptorSets, kFreeSets),
      VKMAP_NOTE(Before, ResetDescriptorPool, kEmptyPool),
      VKMAP_NOTE(Before, DestroyDescriptorPool, kEmptyPool),
      VKMAP_NOTE(Before, UpdateDescriptorSets, kUpdate),
      VKMAP_NOTE(After, CreateDescriptorUpdateTemplate, kCreateTemplate),
      VKMAP_NOTE(Before, DestroyDescriptorUpdateTemplate, kForget<&Device::templates>),
      VKMAP_NOTE(Before, UpdateDescriptorSetWithTemplate, kUpdateByTemplate),
      VKMAP_HOOK(GetDescriptorEXT),
      VKMAP_NOTE(Record, CmdBindDescriptorSets, kBindSets),
      VKMAP_NOTE(Record, CmdBindDescriptorSets2, kBindSets2),
      VKMAP_NOTE(Record, CmdPushConstants, kPushConstants),
      VKMAP_NOTE(Record, CmdPushConstants2, kPushConstants2),
      VKMAP_NOTE(Record, CmdPushDescriptorSet, kPush),
      VKMAP_NOTE(Record, CmdPushDescriptorSet2, kPush2),
      VKMAP_NOTE(Record, CmdPushDescriptorSetWithTemplate, kPushByTemplate),
      VKMAP_NOTE(Record, CmdPushDescriptorSetWithTemplate2, kPushByTemplate2),
      VKMAP_NOTE(Record, CmdBindDescriptorBuffersEXT, kBindDescriptorBuffers),
      VKMAP_NOTE(Record, CmdBindDescriptorBufferEmbeddedSamplersEXT, kBindSamplers),
      VKMAP_NOTE(Record, CmdBindDescriptorBufferEmbeddedSamplers2EXT, kBindSamplers2),
      VKMAP_NOTE(Record, CmdSetDescriptorBufferOffsetsEXT, kSetOffsets),
      VKMAP_NOTE(Record, CmdSetDescriptorBufferOffsets2EXT, kSetOffsets2),
  };
}

}  // namespace vkmap::layer
