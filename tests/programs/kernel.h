// A compute pipeline with push constants and one set, of any descriptors.
#ifndef VKMAP_TESTS_PROGRAMS_KERNEL_H_
#define VKMAP_TESTS_PROGRAMS_KERNEL_H_

#include <algorithm>
#include <span>
#include <vector>

#include "tests/programs/scenes.h"

namespace vkmap::test {

class Kernel {
 public:
  struct Slot {
    VkDescriptorType type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    uint32_t count = 1;
  };

  // With the flag for an update-after-bind pool, every binding is of that kind.
  Kernel(Gpu& gpu, const VkPipelineShaderStageCreateInfo& stage, const std::vector<Slot>& slots,
         VkDescriptorSetLayoutCreateFlags flags = 0);

  VkDescriptorSet MakeSet() const;
  // It fills the array from its first element on.
  void Write(VkDescriptorSet set, uint32_t binding,
             const std::vector<VkDescriptorBufferInfo>& buffers) const;
  void Write(VkDescriptorSet set, uint32_t binding, VkImageView view) const;

  template <typename T>
  void Push(VkCommandBuffer commands, const T& value) const {
    vkCmdPushConstants(commands, pipeline.layout, VK_SHADER_STAGE_COMPUTE_BIT, 0, sizeof value,
                       &value);
  }

  GpuPipeline pipeline;

 private:
  Gpu& gpu_;
  std::vector<Slot> slots_;
  VkDescriptorPool pool_ = VK_NULL_HANDLE;
};

// Makes a named buffer that holds `values`.
template <typename T>
GpuBuffer MakeFilled(Gpu& gpu, const char* name, VkBufferUsageFlags usage,
                     const std::vector<T>& values) {
  const GpuBuffer buffer = gpu.MakeBuffer(std::span(values).size_bytes(), usage);
  std::ranges::copy(std::as_bytes(std::span(values)), buffer.bytes.begin());
  gpu.Name(buffer.handle, name);
  return buffer;
}

// Makes all that has been written visible to all that follows.
void FullBarrier(VkCommandBuffer commands);

}  // namespace vkmap::test

#endif  // VKMAP_TESTS_PROGRAMS_KERNEL_H_
