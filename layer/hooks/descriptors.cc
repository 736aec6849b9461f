// Follows descriptors: how they are written, and which are bound.
#include "layer/state/descriptors.h"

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
  device.pipeline_layouts[*out] = std::move(layouts);
};

constexpr auto kAllocateSets = [](Device& device, const VkDescriptorSetAllocateInfo* info,
                                  VkDescriptorSet* out) {
  for (uint32_t i = 0; i < info->descriptorSetCount; ++i) {
    SetLayoutPtr layout = device.set_layouts.Get(info->pSetLayouts[i]);
    if (!layout) continue;
    device.sets[out[i]] = std::make_shared<DescriptorSet>(DescriptorSet{std::move(layout)});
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

constexpr auto kUpdate = [](Device& device, uint32_t write_count,
                            const VkWriteDescriptorSet* writes, uint32_t copy_count,
                            const VkCopyDescriptorSet* copies) {
  for (const VkWriteDescriptorSet& write : std::span(writes, write_count)) {
    if (const auto set = device.sets.Get(write.dstSet)) Write(device, write, *set);
  }
  for (const VkCopyDescriptorSet& copy : std::span(copies, copy_count)) {
    const auto from = device.sets.Get(copy.srcSet);
    const auto to = device.sets.Get(copy.dstSet);
    if (from && to) Copy(copy, *from, *to);
  }
};

constexpr auto kCreateTemplate = [](Device& device,
                                    const VkDescriptorUpdateTemplateCreateInfo* info, auto,
                                    VkDescriptorUpdateTemplate* out) {
  device.templates[*out] = {{info->pDescriptorUpdateEntries,
                             info->pDescriptorUpdateEntries + info->descriptorUpdateEntryCount},
                            info->pipelineBindPoint};
};

constexpr auto kUpdateByTemplate = [](Device& device, VkDescriptorSet handle,
                                      VkDescriptorUpdateTemplate update, const void* data) {
  if (const auto set = device.sets.Get(handle)) Write(device, device.templates[update], data, *set);
};

void GetDescriptorEXT(VkDevice handle, const VkDescriptorGetInfoEXT* info, size_t size, void* out) {
  Device& device = DeviceOf(handle);
  device.next.GetDescriptorEXT(handle, info, size, out);
  const std::lock_guard lock(TheProcess().mutex);
  LearnBytes(device, *info, {static_cast<const char*>(out), size});
}

// Binding ---------------------------------------------------------------------

BoundSet& Rebind(CommandBuffer& commands, VkPipelineBindPoint point, uint32_t index) {
  CommandBuffer::Bindings& bindings = commands.At(point);
  if (bindings.sets.size() <= index) bindings.sets.resize(index + 1);
  bindings.changed |= uint64_t{1} << index % 64;
  return bindings.sets[index];
}

SetLayoutPtr LayoutOf(const Device& device, VkPipelineLayout layout, uint32_t index) {
  const std::vector<SetLayoutPtr>* sets = device.pipeline_layouts.Find(layout);
  return sets != nullptr && index < sets->size() ? (*sets)[index] : nullptr;
}

constexpr auto kBindSets = [](CommandBuffer& commands, VkPipelineBindPoint point, VkPipelineLayout,
                              uint32_t first, uint32_t count, const VkDescriptorSet* sets,
                              uint32_t offset_count, const uint32_t* offsets) {
  std::span<const uint32_t> rest(offsets, offset_count);
  for (uint32_t i = 0; i < count; ++i) {
    BoundSet& bound =
        Rebind(commands, point, first + i) = {.set = commands.device->sets.Get(sets[i])};
    if (!bound.set) continue;
    bound.layout = bound.set->layout;
    const auto own = rest.first(std::min<size_t>(bound.layout->dynamic_count, rest.size()));
    bound.dynamic_offsets.assign(own.begin(), own.end());
    rest = rest.subspan(own.size());
  }
};

// The set to push into, which is a copy if a draw or dispatch has recorded the last one. May be
// null.
DescriptorSet* Pushed(CommandBuffer& commands, VkPipelineBindPoint point, VkPipelineLayout layout,
                      uint32_t index) {
  BoundSet& bound = Rebind(commands, point, index);
  if (!bound.pushed) bound = {.pushed = true};
  bound.layout = LayoutOf(*commands.device, layout, index);
  if (!bound.layout) return nullptr;
  if (bound.set.use_count() != 1)
    bound.set = std::make_shared<DescriptorSet>(bound.set ? *bound.set : DescriptorSet{});
  bound.set->layout = bound.layout;
  return bound.set.get();
}

constexpr auto kPush = [](CommandBuffer& commands, VkPipelineBindPoint point,
                          VkPipelineLayout layout, uint32_t index, uint32_t count,
                          const VkWriteDescriptorSet* writes) {
  DescriptorSet* set = Pushed(commands, point, layout, index);
  for (uint32_t i = 0; set != nullptr && i < count; ++i) Write(*commands.device, writes[i], *set);
};

constexpr auto kPushByTemplate = [](CommandBuffer& commands, VkDescriptorUpdateTemplate handle,
                                    VkPipelineLayout layout, uint32_t index, const void* data) {
  const UpdateTemplate& update = commands.device->templates[handle];
  if (DescriptorSet* set = Pushed(commands, update.point, layout, index))
    Write(*commands.device, update, data, *set);
};

constexpr auto kBindDescriptorBuffers = [](CommandBuffer& commands, uint32_t count,
                                           const VkDescriptorBufferBindingInfoEXT* infos) {
  commands.state.descriptor_buffers.clear();
  for (const auto& info : std::span(infos, count))
    commands.state.descriptor_buffers.push_back(info.address);
};

constexpr auto kSetOffsets = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                VkPipelineLayout layout, uint32_t first, uint32_t count,
                                const uint32_t* buffers, const VkDeviceSize* offsets) {
  const std::vector<VkDeviceAddress>& addresses = commands.state.descriptor_buffers;
  for (uint32_t i = 0; i < count; ++i) {
    Rebind(commands, point, first + i) = {
        .layout = LayoutOf(*commands.device, layout, first + i),
        .address = buffers[i] < addresses.size() ? addresses[buffers[i]] + offsets[i] : 0};
  }
};

// The set then holds only samplers.
constexpr auto kBindSamplers = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                  VkPipelineLayout,
                                  uint32_t index) { Rebind(commands, point, index) = {}; };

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
      VKMAP_NOTE(RecordLocked, CmdBindDescriptorSets, kBindSets),
      VKMAP_NOTE(RecordLocked, CmdBindDescriptorSets2, kBindSets2),
      VKMAP_NOTE(RecordLocked, CmdPushDescriptorSet, kPush),
      VKMAP_NOTE(RecordLocked, CmdPushDescriptorSet2, kPush2),
      VKMAP_NOTE(RecordLocked, CmdPushDescriptorSetWithTemplate, kPushByTemplate),
      VKMAP_NOTE(RecordLocked, CmdPushDescriptorSetWithTemplate2, kPushByTemplate2),
      VKMAP_NOTE(Record, CmdBindDescriptorBuffersEXT, kBindDescriptorBuffers),
      VKMAP_NOTE(Record, CmdBindDescriptorBufferEmbeddedSamplersEXT, kBindSamplers),
      VKMAP_NOTE(Record, CmdBindDescriptorBufferEmbeddedSamplers2EXT, kBindSamplers2),
      VKMAP_NOTE(RecordLocked, CmdSetDescriptorBufferOffsetsEXT, kSetOffsets),
      VKMAP_NOTE(RecordLocked, CmdSetDescriptorBufferOffsets2EXT, kSetOffsets2),
  };
}

}  // namespace vkmap::layer
