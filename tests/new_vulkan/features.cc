// Runs one of the scenes that need a current driver, and has those of Vulkan 1.4 itself.
//
// Usage: features [GROUP/]NAME [UNFLUSHED_BUFFER]
#include <array>
#include <iostream>
#include <map>
#include <numeric>

#include "tests/new_vulkan/scenes.h"

namespace vkmap::test {
namespace {

constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;

const NewGpu::Extensions kDescriptorBuffers = {
    {VK_EXT_DESCRIPTOR_BUFFER_EXTENSION_NAME,
     VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_FEATURES_EXT}};

// Runs camera.comp, which adds 1 to `shots`, on a block that the host has set to 41 shots. The
// block is 256 bytes into the buffer "camera". Each public function binds it in another way.
class CameraScene : private NewGpu {
 public:
  explicit CameraScene(std::string unflushed)
      : NewGpu(kDescriptorBuffers), unflushed_(std::move(unflushed)) {}

  // Another buffer starts inside "camera", and ends before the block.
  void OverlappingBuffers() {
    gpu.AddressOf(pool_.Add("inner", kPage + 64, 64, kAddressed).buffer);
    DescriptorBuffer(false);
  }

  void BindSets2() {
    const GpuPipeline pipeline = MakePipeline(0, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC);
    VkDescriptorSet set = gpu.MakeSet(pipeline);
    gpu.Write(set, 0, {block_.buffer, 0, block_.size}, VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC);
    const uint32_t offset = block_.offset;
    const VkBindDescriptorSetsInfo info{.sType = VK_STRUCTURE_TYPE_BIND_DESCRIPTOR_SETS_INFO,
                                        .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT,
                                        .layout = pipeline.layout,
                                        .descriptorSetCount = 1,
                                        .pDescriptorSets = &set,
                                        .dynamicOffsetCount = 1,
                                        .pDynamicOffsets = &offset};
    Shoot(pipeline, [&](VkCommandBuffer commands) { VK(CmdBindDescriptorSets2)(commands, &info); });
  }

  void Push2() {
    const GpuPipeline pipeline = MakePipeline(VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT);
    const VkDescriptorBufferInfo buffer = block_.info();
    const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     .descriptorCount = 1,
                                     .descriptorType = kType,
                                     .pBufferInfo = &buffer};
    const VkPushDescriptorSetInfo info{.sType = VK_STRUCTURE_TYPE_PUSH_DESCRIPTOR_SET_INFO,
                                       .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT,
                                       .layout = pipeline.layout,
                                       .descriptorWriteCount = 1,
                                       .pDescriptorWrites = &write};
    Shoot(pipeline, [&](VkCommandBuffer commands) { VK(CmdPushDescriptorSet2)(commands, &info); });
  }

  void PushTemplate2() {
    const GpuPipeline pipeline = MakePipeline(VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT);
    const VkDescriptorBufferInfo buffer = block_.info();
    const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, kType, 0, sizeof buffer};
    const VkPushDescriptorSetWithTemplateInfo info{
        .sType = VK_STRUCTURE_TYPE_PUSH_DESCRIPTOR_SET_WITH_TEMPLATE_INFO,
        .descriptorUpdateTemplate =
            gpu.Make(vkCreateDescriptorUpdateTemplate,
                     {.sType = VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO,
                      .descriptorUpdateEntryCount = 1,
                      .pDescriptorUpdateEntries = &entry,
                      .templateType = VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS,
                      .pipelineBindPoint = kCompute,
                      .pipelineLayout = pipeline.layout},
                     vkDestroyDescriptorUpdateTemplate),
        .layout = pipeline.layout,
        .pData = &buffer};
    Shoot(pipeline, [&](VkCommandBuffer commands) {
      VK(CmdPushDescriptorSetWithTemplate2)(commands, &info);
    });
  }

  // The descriptor is 2,048 bytes into the buffer "descriptors", which is mapped from its middle by
  // vkMapMemory2.
  void DescriptorBuffer(bool offsets2, bool unmap_first = false) {
    const GpuPipeline pipeline =
        MakePipeline(VK_DESCRIPTOR_SET_LAYOUT_CREATE_DESCRIPTOR_BUFFER_BIT_EXT);
    constexpr VkBufferUsageFlags kUsage =
        VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT | kAddressed;
    const GpuBuffer descriptors = gpu.MakeBuffer(kPage, kUsage, false);
    gpu.Name(descriptors.handle, "descriptors");
    const VkDeviceSize offset = kPage / 2;
    WriteDescriptor(pipeline, descriptors.memory, offset);
    const VkMemoryUnmapInfo unmap{.sType = VK_STRUCTURE_TYPE_MEMORY_UNMAP_INFO,
                                  .memory = descriptors.memory};
    if (unmap_first) Check(VK(UnmapMemory2)(gpu.device, &unmap));

    const VkDescriptorBufferBindingInfoEXT binding{
        VK_STRUCTURE_TYPE_DESCRIPTOR_BUFFER_BINDING_INFO_EXT, nullptr,
        gpu.AddressOf(descriptors.handle), kUsage};
    const uint32_t index = 0;
    const VkSetDescriptorBufferOffsetsInfoEXT info{
        .sType = VK_STRUCTURE_TYPE_SET_DESCRIPTOR_BUFFER_OFFSETS_INFO_EXT,
        .stageFlags = VK_SHADER_STAGE_COMPUTE_BIT,
        .layout = pipeline.layout,
        .setCount = 1,
        .pBufferIndices = &index,
        .pOffsets = &offset};
    Shoot(pipeline, [&](VkCommandBuffer commands) {
      VK(CmdBindDescriptorBuffersEXT)(commands, 1, &binding);
      if (offsets2) return VK(CmdSetDescriptorBufferOffsets2EXT)(commands, &info);
      VK(CmdSetDescriptorBufferOffsetsEXT)(commands, kCompute, info.layout, 0, 1, &index, &offset);
    });
    if (!unmap_first) Check(VK(UnmapMemory2)(gpu.device, &unmap));
  }

 private:
  GpuPipeline MakePipeline(VkDescriptorSetLayoutCreateFlags flags, VkDescriptorType type = kType) {
    return gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("camera.comp"))), 1, type, flags);
  }

  void WriteDescriptor(const GpuPipeline& pipeline, VkDeviceMemory memory, VkDeviceSize offset) {
    VkPhysicalDeviceDescriptorBufferPropertiesEXT sizes{
        VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_BUFFER_PROPERTIES_EXT};
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &sizes};
    vkGetPhysicalDeviceProperties2(gpu.physical, &properties);
    VkDeviceSize within_set = 0;
    VK(GetDescriptorSetLayoutBindingOffsetEXT)(gpu.device, pipeline.set_layout, 0, &within_set);

    const VkMemoryMapInfo map{.sType = VK_STRUCTURE_TYPE_MEMORY_MAP_INFO,
                              .memory = memory,
                              .offset = offset,
                              .size = VK_WHOLE_SIZE};
    void* mapped = nullptr;
    Check(VK(MapMemory2)(gpu.device, &map, &mapped));
    const VkDescriptorAddressInfoEXT range{VK_STRUCTURE_TYPE_DESCRIPTOR_ADDRESS_INFO_EXT, nullptr,
                                           gpu.AddressOf(block_.buffer) + block_.offset,
                                           block_.size};
    const VkDescriptorGetInfoEXT descriptor{
        VK_STRUCTURE_TYPE_DESCRIPTOR_GET_INFO_EXT, nullptr, kType, {.pStorageBuffer = &range}};
    VK(GetDescriptorEXT)
    (gpu.device, &descriptor, sizes.robustStorageBufferDescriptorSize,
     static_cast<std::byte*>(mapped) + within_set);
    const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, memory, offset,
                                  VK_WHOLE_SIZE};
    if (unflushed_ != "descriptors") Check(vkFlushMappedMemoryRanges(gpu.device, 1, &all));
  }

  // Prints the number of shots afterwards.
  void Shoot(const GpuPipeline& pipeline, const Gpu::Recorder& bind) {
    uint32_t& shots = block_.words[2];
    shots = 41;
    if (unflushed_ != "camera") pool_.Flush();
    gpu.Run([&](VkCommandBuffer commands) {
      Bind(commands, pipeline);
      bind(commands);
      vkCmdDispatch(commands, 1, 1, 1);
    });
    if (unflushed_ != "camera") pool_.Invalidate();
    std::cout << shots << "\n";
    AwaitLine();
  }

  const std::string unflushed_;  // The name of a buffer that the host forgets to flush.
  Pool pool_{gpu, 4 * kPage, true};
  const Slice block_ = pool_.Add("camera", kPage, kPage, kAddressed).Part(256, 16);
};

// The host alone fills the image "uploaded" with the bytes 0 to 255, and copies it to "copied". It
// prints whether it reads the same back, before and after it waits for a line.
void HostImageCopy() {
  NewGpu device({});
  Gpu& gpu = device.gpu;
  constexpr VkExtent3D kExtent{16, 16, 1};
  constexpr VkImageSubresourceLayers kLayer{VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1};
  constexpr VkImageLayout kLayout = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
  const auto make = [&](const char* name) {
    VkImage image =
        gpu.MakeImage({.format = VK_FORMAT_R8_UNORM,
                       .extent = kExtent,
                       .usage = VK_IMAGE_USAGE_SAMPLED_BIT | VK_IMAGE_USAGE_HOST_TRANSFER_BIT})
            .handle;
    gpu.Name(image, name);
    const VkHostImageLayoutTransitionInfo transition{
        .sType = VK_STRUCTURE_TYPE_HOST_IMAGE_LAYOUT_TRANSITION_INFO,
        .image = image,
        .newLayout = kLayout,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    Check(VK(TransitionImageLayout)(gpu.device, 1, &transition));
    return image;
  };
  VkImage uploaded = make("uploaded");
  VkImage copied = make("copied");

  std::array<uint8_t, 256> texels{};
  std::iota(texels.begin(), texels.end(), 0);
  const VkMemoryToImageCopy in{.sType = VK_STRUCTURE_TYPE_MEMORY_TO_IMAGE_COPY,
                               .pHostPointer = texels.data(),
                               .imageSubresource = kLayer,
                               .imageExtent = kExtent};
  const VkCopyMemoryToImageInfo upload{
      VK_STRUCTURE_TYPE_COPY_MEMORY_TO_IMAGE_INFO, nullptr, 0, uploaded, kLayout, 1, &in};
  Check(VK(CopyMemoryToImage)(gpu.device, &upload));
  const VkImageCopy2 across{.sType = VK_STRUCTURE_TYPE_IMAGE_COPY_2,
                            .srcSubresource = kLayer,
                            .dstSubresource = kLayer,
                            .extent = kExtent};
  const VkCopyImageToImageInfo copy{.sType = VK_STRUCTURE_TYPE_COPY_IMAGE_TO_IMAGE_INFO,
                                    .srcImage = uploaded,
                                    .srcImageLayout = kLayout,
                                    .dstImage = copied,
                                    .dstImageLayout = kLayout,
                                    .regionCount = 1,
                                    .pRegions = &across};
  Check(VK(CopyImageToImage)(gpu.device, &copy));

  do {
    std::array<uint8_t, 256> back{};
    const VkImageToMemoryCopy out{.sType = VK_STRUCTURE_TYPE_IMAGE_TO_MEMORY_COPY,
                                  .pHostPointer = back.data(),
                                  .imageSubresource = kLayer,
                                  .imageExtent = kExtent};
    const VkCopyImageToMemoryInfo download{
        VK_STRUCTURE_TYPE_COPY_IMAGE_TO_MEMORY_INFO, nullptr, 0, copied, kLayout, 1, &out};
    Check(VK(CopyImageToMemory)(gpu.device, &download));
    std::cout << (back == texels ? "same\n" : "different\n");
  } while (AwaitLine());
}

// The buffer "usage2" has its usage in a chained structure, which lacks TRANSFER_SRC, and is filled
// with sevens. Its memory is as large as the device promised before it was made. "sparse" is
// sparse.
void BufferKinds() {
  NewGpu device({});
  Gpu& gpu = device.gpu;
  static constexpr VkBufferUsageFlags2CreateInfo kUsage{
      VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr, kStorage | kFillable};
  const VkBufferCreateInfo info{VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &kUsage, 0, 64};
  const VkDeviceBufferMemoryRequirements query{VK_STRUCTURE_TYPE_DEVICE_BUFFER_MEMORY_REQUIREMENTS,
                                               nullptr, &info};
  VkMemoryRequirements2 promised{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
  vkGetDeviceBufferMemoryRequirements(gpu.device, &query, &promised);
  VkBuffer buffer = gpu.Make(vkCreateBuffer, info, vkDestroyBuffer);
  gpu.Name(buffer, "usage2");
  Check(vkBindBufferMemory(gpu.device, buffer, gpu.Allocate(promised.memoryRequirements.size), 0));
  gpu.Run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, buffer, 0, 64, 0x07070707); });
  gpu.Name(gpu.Make(vkCreateBuffer,
                    {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr,
                     VK_BUFFER_CREATE_SPARSE_BINDING_BIT, 1 << 16, kStorage},
                    vkDestroyBuffer),
           "sparse");
  AwaitLine();
}

void NewerExtension() {
  NewGpu device({{VK_KHR_MAINTENANCE_10_EXTENSION_NAME,
                  VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_10_FEATURES_KHR}});
  device.gpu.Run([](VkCommandBuffer) {});
}

}  // namespace
}  // namespace vkmap::test

int main(int argc, char** argv) {
  using namespace vkmap::test;
  const std::string unflushed = argc > 2 ? argv[2] : "";
  const std::map<std::string, std::function<void()>> scenes = {
      {"bind-sets-2", [&] { CameraScene(unflushed).BindSets2(); }},
      {"push-2", [&] { CameraScene(unflushed).Push2(); }},
      {"push-template-2", [&] { CameraScene(unflushed).PushTemplate2(); }},
      {"descriptor-buffer", [&] { CameraScene(unflushed).DescriptorBuffer(false); }},
      {"descriptor-buffer-2", [&] { CameraScene(unflushed).DescriptorBuffer(true); }},
      {"unmapped-descriptors", [&] { CameraScene(unflushed).DescriptorBuffer(false, true); }},
      {"overlapping-buffers", [&] { CameraScene(unflushed).OverlappingBuffers(); }},
      {"host-image-copy", HostImageCopy},
      {"newer-extension", NewerExtension},
      {"buffer-kinds", BufferKinds}};
  const std::map<std::string, decltype(&Addresses)> groups = {
      {"addresses", Addresses}, {"generated", Generated}, {"heaps", Heaps}, {"images", NewImages}};
  const std::string name = argc > 1 ? argv[1] : "";
  const size_t slash = name.find('/');
  slash == std::string::npos ? scenes.at(name)()
                             : groups.at(name.substr(0, slash))(name.substr(slash + 1), unflushed);
}
