// Shaders that find their buffers through a descriptor heap.
#include <iostream>
#include <map>

#include "layer/vulkan/descriptor_heap.h"
#include "tests/new_vulkan/scenes.h"

namespace vkmap::test {
namespace {

static_assert(sizeof(layer::BindingMapping) == sizeof(VkDescriptorSetAndBindingMappingEXT));

// Its shaders add 1 to the third word of the block in "camera", which the host has set to 41. The
// heap also has a descriptor for "decoy", just before that of the block.
class HeapScene : private Forgetful {
 public:
  explicit HeapScene(const std::string& unflushed)
      : Forgetful({{VK_EXT_DESCRIPTOR_HEAP_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_FEATURES_EXT},
                   {VK_KHR_SHADER_UNTYPED_POINTERS_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_UNTYPED_POINTERS_FEATURES_KHR},
                   {VK_EXT_SHADER_OBJECT_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT}},
                  unflushed) {
    VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2,
                                           &limits_};
    vkGetPhysicalDeviceProperties2(gpu.physical, &properties);
    stride_ = limits_.bufferDescriptorSize;
    WriteDescriptor(kSlot - 1, Put("decoy", {1, 2, 3, 4}));
    WriteDescriptor(kSlot, camera_);
  }

  ~HeapScene() {
    std::cout << camera_.words[2] << "\n";
    AwaitLine();
  }

  void Constant(const std::string& shader = "camera.comp", uint32_t slot = kSlot) {
    Dispatch(shader, VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT,
             {.constantOffset = {slot * stride_, stride_}});
  }

  // An earlier dispatch differs only in the index that is pushed.
  void PushIndex() {
    pushes_ = {kSlot - 3, kSlot - 2};
    WriteDescriptor(kSlot - 1, Put("earlier", {1, 2, 3, 4}));
    Dispatch("camera.comp", VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_PUSH_INDEX_EXT,
             {.pushIndex = {2 * stride_, kPushOffset, stride_}});
  }

  void IndirectIndex() {
    pushes_ = {AddressOf(Put("pointer", {kSlot - 2})) - 12};
    Dispatch("camera.comp", VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_EXT,
             {.indirectIndex = {2 * stride_, kPushOffset, 12, stride_}});
  }

  void IndexArray() {
    pushes_ = {AddressOf(Put("pointer", {kSlot - 2})) - 12};
    Dispatch("camera.comp", VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_INDIRECT_INDEX_ARRAY_EXT,
             {.indirectIndexArray = {2 * stride_, kPushOffset, 12, stride_}});
  }

  void PushAddress() {
    pushes_ = {AddressOf(camera_)};
    Dispatch("camera.comp", VK_DESCRIPTOR_MAPPING_SOURCE_PUSH_ADDRESS_EXT,
             {.pushAddressOffset = kPushOffset});
  }

  void IndirectAddress() {
    const VkDeviceAddress address = AddressOf(camera_);
    pushes_ = {AddressOf(Put("pointer", {static_cast<uint32_t>(address),
                                         static_cast<uint32_t>(address >> 32)})) -
               16};
    Dispatch("camera.comp", VK_DESCRIPTOR_MAPPING_SOURCE_INDIRECT_ADDRESS_EXT,
             {.indirectAddress = {kPushOffset, 16}});
  }

  // The shader object is bound in a secondary command buffer, which inherits the heap.
  void Inherited() {
    const VkDescriptorSetAndBindingMappingEXT mapping =
        Mapping(VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT,
                {.constantOffset = {kSlot * stride_}});
    const VkShaderDescriptorSetAndBindingMappingInfoEXT mappings{kMappingsType, nullptr, 1,
                                                                 &mapping};
    const VkShaderStageFlagBits stage = VK_SHADER_STAGE_COMPUTE_BIT;
    VkShaderEXT shader = MakeShaderObject(
        "camera.comp",
        {.pNext = &mappings, .flags = VK_SHADER_CREATE_DESCRIPTOR_HEAP_BIT_EXT, .stage = stage});
    const VkBindHeapInfoEXT heap = HeapInfo();
    const VkCommandBufferInheritanceDescriptorHeapInfoEXT inherited{
        VK_STRUCTURE_TYPE_COMMAND_BUFFER_INHERITANCE_DESCRIPTOR_HEAP_INFO_EXT, nullptr, nullptr,
        &heap};
    VkCommandBuffer inner = gpu.Record(
        [&](VkCommandBuffer commands) {
          VK(CmdBindShadersEXT)(commands, 1, &stage, &shader);
          vkCmdDispatch(commands, 1, 1, 1);
        },
        0, VK_COMMAND_BUFFER_LEVEL_SECONDARY, &inherited);
    Run([&](VkCommandBuffer commands) {
      VK(CmdBindResourceHeapEXT)(commands, &heap);
      vkCmdExecuteCommands(commands, 1, &inner);
    });
  }

 private:
  static constexpr uint32_t kSlot = 100;  // The shaders that pick a descriptor pick this one.
  static constexpr uint32_t kPushOffset = 8;
  static constexpr VkStructureType kMappingsType =
      VK_STRUCTURE_TYPE_SHADER_DESCRIPTOR_SET_AND_BINDING_MAPPING_INFO_EXT;

  static VkDescriptorSetAndBindingMappingEXT Mapping(VkDescriptorMappingSourceEXT source,
                                                     const VkDescriptorMappingSourceDataEXT& data) {
    return {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_AND_BINDING_MAPPING_EXT, nullptr, 0,   0, 1,
            VK_SPIRV_RESOURCE_TYPE_READ_WRITE_STORAGE_BUFFER_BIT_EXT, source,  data};
  }

  void WriteDescriptor(size_t slot, const Slice& slice) {
    const VkDeviceAddressRangeEXT range{AddressOf(slice), slice.size};
    const VkResourceDescriptorInfoEXT info{VK_STRUCTURE_TYPE_RESOURCE_DESCRIPTOR_INFO_EXT,
                                           nullptr,
                                           VK_DESCRIPTOR_TYPE_STORAGE_BUFFER,
                                           {.pAddressRange = &range}};
    const VkHostAddressRangeEXT place{heap_.Part(slot * stride_, stride_).words.data(), stride_};
    Check(VK(WriteResourceDescriptorsEXT)(gpu.device, 1, &info, &place));
  }

  VkBindHeapInfoEXT HeapInfo() const {
    const VkDeviceSize reserved = limits_.minResourceHeapReservedRange;
    return {VK_STRUCTURE_TYPE_BIND_HEAP_INFO_EXT,
            nullptr,
            {AddressOf(heap_), heap_.size},
            heap_.size - reserved,
            reserved};
  }

  void Dispatch(const std::string& shader, VkDescriptorMappingSourceEXT source,
                const VkDescriptorMappingSourceDataEXT& data) {
    // The first is for another kind of variable at the same binding, as in Direct3D.
    std::array list = {Mapping(VK_DESCRIPTOR_MAPPING_SOURCE_HEAP_WITH_CONSTANT_OFFSET_EXT,
                               {.constantOffset = {(kSlot - 1) * stride_}}),
                       Mapping(source, data)};
    list[0].resourceMask = VK_SPIRV_RESOURCE_TYPE_READ_ONLY_STORAGE_BUFFER_BIT_EXT;
    const VkShaderDescriptorSetAndBindingMappingInfoEXT mappings{kMappingsType, nullptr, 2,
                                                                 list.data()};
    const VkPipelineCreateFlags2CreateInfo flags{
        VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
        VK_PIPELINE_CREATE_2_DESCRIPTOR_HEAP_BIT_EXT};
    VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &flags};
    info.stage = Stage(gpu.LoadShader(ShaderPath(shader)));
    info.stage.pNext = &mappings;
    GpuPipeline pipeline;
    Check(
        vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline.handle));
    Run([&](VkCommandBuffer commands) {
      const VkBindHeapInfoEXT heap = HeapInfo();
      VK(CmdBindResourceHeapEXT)(commands, &heap);
      Bind(commands, pipeline);
      for (const uint64_t& value : pushes_) {
        const VkPushDataInfoEXT push{
            VK_STRUCTURE_TYPE_PUSH_DATA_INFO_EXT, nullptr, kPushOffset, {&value, sizeof value}};
        VK(CmdPushDataEXT)(commands, &push);
        vkCmdDispatch(commands, 1, 1, 1);
      }
    });
    vkDestroyPipeline(gpu.device, pipeline.handle, nullptr);
  }

  VkPhysicalDeviceDescriptorHeapPropertiesEXT limits_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DESCRIPTOR_HEAP_PROPERTIES_EXT};
  uint32_t stride_ = 0;
  const Slice heap_ = Add("heap", VK_BUFFER_USAGE_DESCRIPTOR_HEAP_BIT_EXT, 64 * kPage);
  const Slice camera_ = Put("camera", {0, 0, 41, 0});
  std::vector<uint64_t> pushes_ = {0};  // There is a dispatch for each.
};

}  // namespace

void Heaps(const std::string& name, const std::string& unflushed) {
  HeapScene scene(unflushed);
  const std::map<std::string, std::function<void()>> cases = {
      {"constant", [&] { scene.Constant(); }},
      {"array", [&] { scene.Constant("cameras.comp", 0); }},
      {"direct", [&] { scene.Constant("heap.comp"); }},
      {"push-index", [&] { scene.PushIndex(); }},
      {"indirect-index", [&] { scene.IndirectIndex(); }},
      {"index-array", [&] { scene.IndexArray(); }},
      {"push-address", [&] { scene.PushAddress(); }},
      {"indirect-address", [&] { scene.IndirectAddress(); }},
      {"inherited", [&] { scene.Inherited(); }}};
  cases.at(name)();
}

}  // namespace vkmap::test
