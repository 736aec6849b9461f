#include "tests/programs/kernel.h"

namespace vkmap::test {

Kernel::Kernel(Gpu& gpu, const VkPipelineShaderStageCreateInfo& stage,
               const std::vector<Slot>& slots, VkDescriptorSetLayoutCreateFlags flags)
    : gpu_(gpu), slots_(slots) {
  constexpr uint32_t kSets = 8;
  const bool late = (flags & VK_DESCRIPTOR_SET_LAYOUT_CREATE_UPDATE_AFTER_BIND_POOL_BIT) != 0;
  const auto count = static_cast<uint32_t>(slots.size());
  std::vector<VkDescriptorSetLayoutBinding> bindings;
  std::vector<VkDescriptorPoolSize> sizes;
  for (uint32_t i = 0; i < count; ++i) {
    bindings.push_back({i, slots[i].type, slots[i].count, VK_SHADER_STAGE_COMPUTE_BIT});
    sizes.push_back({slots[i].type, slots[i].count * kSets});
  }
  const std::vector<VkDescriptorBindingFlags> each(count,
                                                   VK_DESCRIPTOR_BINDING_UPDATE_AFTER_BIND_BIT);
  const VkDescriptorSetLayoutBindingFlagsCreateInfo all_late{
      VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_BINDING_FLAGS_CREATE_INFO, nullptr, count,
      each.data()};
  pipeline.set_layout = gpu.Make(vkCreateDescriptorSetLayout,
                                 {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO,
                                  late ? &all_late : nullptr, flags, count, bindings.data()},
                                 vkDestroyDescriptorSetLayout);
  pool_ = gpu.Make(vkCreateDescriptorPool,
                   {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr,
                    late ? VkFlags{VK_DESCRIPTOR_POOL_CREATE_UPDATE_AFTER_BIND_BIT} : 0, kSets,
                    count, sizes.data()},
                   vkDestroyDescriptorPool);
  const VkPushConstantRange pushed{VK_SHADER_STAGE_COMPUTE_BIT, 0, 64};
  pipeline.layout = gpu.Make(vkCreatePipelineLayout,
                             {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1,
                              &pipeline.set_layout, 1, &pushed},
                             vkDestroyPipelineLayout);
  const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, nullptr, 0,
                                         stage, pipeline.layout};
  Check(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline.handle));
  gpu.cleanups.emplace_back(
      [&gpu, made = pipeline.handle] { vkDestroyPipeline(gpu.device, made, nullptr); });
}

VkDescriptorSet Kernel::MakeSet() const {
  const VkDescriptorSetAllocateInfo info{VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
                                         pool_, 1, &pipeline.set_layout};
  VkDescriptorSet set = VK_NULL_HANDLE;
  Check(vkAllocateDescriptorSets(gpu_.device, &info, &set));
  return set;
}

void Kernel::Write(VkDescriptorSet set, uint32_t binding,
                   const std::vector<VkDescriptorBufferInfo>& buffers) const {
  const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                   nullptr,
                                   set,
                                   binding,
                                   0,
                                   static_cast<uint32_t>(buffers.size()),
                                   slots_[binding].type,
                                   nullptr,
                                   buffers.data()};
  vkUpdateDescriptorSets(gpu_.device, 1, &write, 0, nullptr);
}

void Kernel::Write(VkDescriptorSet set, uint32_t binding, VkImageView view) const {
  const VkDescriptorImageInfo image{VK_NULL_HANDLE, view, VK_IMAGE_LAYOUT_GENERAL};
  const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                   nullptr,
                                   set,
                                   binding,
                                   0,
                                   1,
                                   slots_[binding].type,
                                   &image};
  vkUpdateDescriptorSets(gpu_.device, 1, &write, 0, nullptr);
}

void FullBarrier(VkCommandBuffer commands) {
  const VkMemoryBarrier all{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr, VK_ACCESS_MEMORY_WRITE_BIT,
                            VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                       VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 1, &all,
                       0, nullptr, 0, nullptr);
}

}  // namespace vkmap::test
