// Scenes for what the pretending layer adds to lavapipe.
#include <array>
#include <cstring>
#include <iostream>

#include "layer/vulkan/newer.h"
#include "tests/programs/scenes.h"

namespace vkmap::test {
namespace {

constexpr VkPipelineStageFlags kAllStages = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
constexpr VkImageSubresourceRange kWhole{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};

void BindThroughDescriptorBuffer(Gpu& gpu) {
  constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;
  const GpuPipeline pipeline = gpu.MakeCompute(
      Stage(gpu.LoadShader(ShaderPath("sparks.comp"))), 1, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
      VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
  const GpuBuffer data = gpu.MakeBuffer(256, kStorage | kAddressed);
  const GpuBuffer descriptors =
      gpu.MakeBuffer(4096, VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | kAddressed, false);
  const layer::MemoryMapInfo part{
      .memory = descriptors.memory, .offset = 1024, .size = VK_WHOLE_SIZE};
  void* mapped = nullptr;
  Check(gpu.Load<layer::PFN_vkMapMemory2>("vkMapMemory2KHR")(gpu.device, &part, &mapped));

  VkDeviceSize inside = 0;
  gpu.Load<PFN_vkGetDescriptorSetLayoutBindingOffsetEXT>(
      "vkGetDescriptorSetLayoutBindingOffsetEXT")(gpu.device, pipeline.set_layout, 0, &inside);
  const VkDescriptorAddressInfoEXT range{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                         gpu.AddressOf(data.handle) + 64, 32};
  const VkDescriptorGetInfoEXT get{VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT,
                                   nullptr,
                                   VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                   {.pStorageBuffer = &range}};
  gpu.Load<PFN_vkGetDescriptorEXT>("vkGetDescriptorEXT")(
      gpu.device, &get, 16, static_cast<char*>(mapped) + 1024 + inside);
  gpu.Run([&](VkCommandBuffer commands) {
    const VkDescriptorBufferBindingInfoEXT binding{
        VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
        gpu.AddressOf(descriptors.handle)};
    const uint32_t index = 0;
    const VkDeviceSize offset = 2048;
    Bind(commands, pipeline);
    gpu.Load<PFN_vkCmdBindDescriptorBuffersEXT>("vkCmdBindDescriptorBuffersEXT")(commands, 1,
                                                                                 &binding);
    gpu.Load<PFN_vkCmdSetDescriptorBufferOffsetsEXT>("vkCmdSetDescriptorBufferOffsetsEXT")(
        commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline.layout, 0, 1, &index, &offset);
    vkCmdDispatch(commands, 0, 0, 0);  // The driver knows nothing of that set.
  });
}

}  // namespace

// Submit 1 fills a buffer and an image on the second family, 2 releases them, and 3 acquires them
// on the first. It waits for a line after each.
void Families(const Arguments& /*arguments*/) {
  Gpu gpu;
  const GpuBuffer buffer =
      gpu.MakeBuffer(64, kStorage | kFillable | VK_BUFFER_USAGE_TRANSFER_SRC_BIT, false);
  VkImage image =
      gpu.MakeImage({.format = VK_FORMAT_R8G8B8A8_UNORM, .extent = {4, 4}, .usage = kTexture})
          .handle;
  gpu.Run(
      [&](VkCommandBuffer commands) {
        vkCmdFillBuffer(commands, buffer.handle, 0, VK_WHOLE_SIZE, 0x04030201);
        Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
        const VkMemoryBarrier filled{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                     VK_ACCESS_TRANSFER_WRITE_BIT, VK_ACCESS_TRANSFER_READ_BIT};
        vkCmdPipelineBarrier(commands, kAllStages, kAllStages, 0, 1, &filled, 0, nullptr, 0,
                             nullptr);
        const VkBufferImageCopy all{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                    .imageExtent = {4, 4, 1}};
        vkCmdCopyBufferToImage(commands, buffer.handle, image, kTarget, 1, &all);
      },
      1);
  for (const uint32_t family : {1, 0}) {
    AwaitLine();
    const VkBufferMemoryBarrier of_buffer{VK_STRUCTURE_TYPE_BUFFER_MEMORY_BARRIER,
                                          nullptr,
                                          0,
                                          0,
                                          1,
                                          0,
                                          buffer.handle,
                                          0,
                                          VK_WHOLE_SIZE};
    const VkImageMemoryBarrier of_image{
        VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,   nullptr, 0, 0,     kTarget,
        VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL, 1,       0, image, kWhole};
    gpu.Run(
        [&](VkCommandBuffer commands) {
          vkCmdPipelineBarrier(commands, kAllStages, kAllStages, 0, 0, nullptr, 1, &of_buffer, 1,
                               &of_image);
        },
        family);
  }
  AwaitLine();
}

// The submit that leaves an image in its last layout comes first, on another queue, and waits.
// It is shared by both families, and cleared to white.
void Reordered(const Arguments& /*arguments*/) {
  Gpu gpu;
  const std::array<uint32_t, 2> both = {0, 1};
  VkImage image = gpu.MakeImage({.format = VK_FORMAT_R8_UNORM,
                                 .extent = {4, 4},
                                 .usage = kTexture,
                                 .sharingMode = VK_SHARING_MODE_CONCURRENT,
                                 .queueFamilyIndexCount = 2,
                                 .pQueueFamilyIndices = both.data()})
                      .handle;
  const VkSemaphoreTypeCreateInfo type{VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO, nullptr,
                                       VK_SEMAPHORE_TYPE_TIMELINE};
  VkSemaphore semaphore = gpu.Make(
      vkCreateSemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO, &type}, vkDestroySemaphore);
  const uint64_t one = 1;
  const VkTimelineSemaphoreSubmitInfo values{
      VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 1, &one, 1, &one};
  VkCommandBuffer last = gpu.Record(
      [&](VkCommandBuffer commands) {
        Transition(commands, image, kTarget, VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL);
      },
      1);
  VkCommandBuffer first = gpu.Record([&](VkCommandBuffer commands) {
    const VkClearColorValue white{{1, 1, 1, 1}};
    Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
    vkCmdClearColorImage(commands, image, kTarget, &white, 1, &kWhole);
  });
  const VkSubmitInfo waiting{
      VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 1, &semaphore, &kAllStages, 1, &last};
  const VkSubmitInfo signalling{
      VK_STRUCTURE_TYPE_SUBMIT_INFO, &values, 0, nullptr, nullptr, 1, &first, 1, &semaphore};
  Check(vkQueueSubmit(gpu.queues[1], 1, &waiting, VK_NULL_HANDLE));
  Check(vkQueueSubmit(gpu.queues[0], 1, &signalling, VK_NULL_HANDLE));
  Check(vkDeviceWaitIdle(gpu.device));
  AwaitLine();
}

// What lavapipe may be too old for. Validation does not know the half of it either.
void Newer(const Arguments& /*arguments*/) {
  Gpu gpu;
  BindThroughDescriptorBuffer(gpu);

  const GpuImage image = gpu.MakeImage({.format = VK_FORMAT_R8_UNORM,
                                        .extent = {64, 4},
                                        .tiling = VK_IMAGE_TILING_LINEAR,
                                        .usage = kTexture});
  gpu.Name(image.handle, "from-host");
  void* texels = nullptr;
  Check(vkMapMemory(gpu.device, image.memory, 0, VK_WHOLE_SIZE, 0, &texels));
  std::memset(texels, 42, 256);
  const layer::HostTransition transition{.image = image.handle,
                                         .new_layout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL,
                                         .range = kWhole};
  Check(gpu.Load<layer::PFN_vkTransitionImageLayout>("vkTransitionImageLayoutEXT")(gpu.device, 1,
                                                                                   &transition));

  const auto make = [&](const char* name, const void* chain, VkBufferCreateFlags flags,
                        VkBufferUsageFlags usage) {
    const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, chain, flags, 64, usage};
    const VkDeviceBufferMemoryRequirements query{
        VK_STRUCTURE_TYPE_DEVICE_BUFFER_MEMORY_REQUIREMENTS, nullptr, &info};
    VkMemoryRequirements2 promised{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    vkGetDeviceBufferMemoryRequirements(gpu.device, &query, &promised);
    VkBuffer buffer = gpu.Make(vkCreateBuffer, info, vkDestroyBuffer);
    gpu.Name(buffer, name);
    Check(
        vkBindBufferMemory(gpu.device, buffer, gpu.Allocate(promised.memoryRequirements.size), 0));
    std::cout << name << " " << promised.memoryRequirements.size << "\n";
  };
  static constexpr layer::Flags2 kUsage2{static_cast<VkStructureType>(layer::kBufferUsage2Type),
                                         nullptr, kStorage};  // In read-only memory.
  static constexpr VkBaseInStructure kUnknown{static_cast<VkStructureType>(1000999000)};
  make("plain", nullptr, 0, kStorage);
  make("usage2", &kUsage2, 0, 0);
  make("extended", &kUnknown, 0, kStorage);
  make("sparse", nullptr, VK_BUFFER_CREATE_SPARSE_BINDING_BIT, kStorage);
  make("protected", nullptr, VK_BUFFER_CREATE_PROTECTED_BIT, kStorage);
  std::cout << "unknown " << gpu.Load<int (*)(VkDevice, int)>("vkDoubleItVKMAP")(gpu.device, 21)
            << "\n";
  AwaitLine();
}

// Records a command that only the pretending layer knows, in a secondary command buffer, and
// submits that twice. A third submit does without it.
void UnknownCommand(const Arguments& /*arguments*/) {
  using Print = VkResult (*)(VkCommandBuffer, int, float, uint64_t, double, int, int, int, int,
                             float, int, int, int, int, const char*);
  Gpu gpu;
  const GpuBuffer buffer = gpu.MakeBuffer(64, kStorage, false);
  gpu.Name(buffer.handle, "unwritten");
  VkCommandBuffer inner = gpu.Record(
      [&](VkCommandBuffer commands) {
        std::cout << gpu.Load<Print>("vkCmdPrintVKMAP")(commands, -1, 2.5F, UINT64_MAX, 0.125, 1, 2,
                                                        3, 4, -7.5F, 5, 6, 7, 8, "last")
                  << "\n";
      },
      0, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
  for (int i = 0; i < 2; ++i)
    gpu.Run([&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &inner); });
  gpu.Run([](VkCommandBuffer) {});
  AwaitLine();
}

}  // namespace vkmap::test
