// Commands that take device addresses in the place of buffers, with shader objects.
//
// No header here has that extension, so these use the layer's structures. The driver judges those:
// a scene prints the right result only if the driver reads them as the layer does.
#include <bit>
#include <iostream>
#include <map>

#include "layer/vulkan/address_commands.h"
#include "tests/new_vulkan/scenes.h"

namespace vkmap::test {
namespace {

#define ADDRESSED(name) gpu.Load<layer::PFN_vk##name>("vk" #name)

constexpr VkStructureType TypeOf(int32_t number) {
  return static_cast<VkStructureType>(1000318000 + number);
}

constexpr VkFlags kStorageUsage = 4;  // All the pool's buffers have that usage.
constexpr VkBufferUsageFlags kIndirect = VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT;

class AddressScene : private Forgetful {
 public:
  explicit AddressScene(const std::string& unflushed)
      : Forgetful({{"VK_KHR_device_address_commands", TypeOf(6)},
                   {VK_EXT_SHADER_OBJECT_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_SHADER_OBJECT_FEATURES_EXT},
                   {VK_EXT_CONDITIONAL_RENDERING_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_CONDITIONAL_RENDERING_FEATURES_EXT}},
                  unflushed) {}

  ~AddressScene() {
    std::cout << output_.words[0] << "\n";
    AwaitLine();
  }

  void CopyRange() {
    const Slice input = Put("input", {42, 43});
    const layer::RangeCopyInfo::Region region{TypeOf(0),     nullptr,          RangeOf(input),
                                              kStorageUsage, RangeOf(output_), kStorageUsage};
    const layer::RangeCopyInfo info{TypeOf(1), nullptr, 1, &region};
    Run([&](VkCommandBuffer commands) { ADDRESSED(CmdCopyMemoryKHR)(commands, &info); });
  }

  void Fill() {
    const layer::AddressRange range = RangeOf(output_);
    Run([&](VkCommandBuffer commands) {
      ADDRESSED(CmdFillMemoryKHR)(commands, &range, kStorageUsage, 42);
    });
  }

  void Update() {
    const layer::AddressRange range = RangeOf(output_);
    const std::vector<uint32_t> words(output_.words.size(), 42);
    Run([&](VkCommandBuffer commands) {
      ADDRESSED(CmdUpdateMemoryKHR)(commands, &range, kStorageUsage, range.size, words.data());
    });
  }

  void ThroughImage() {
    const Slice input = Put("input", {42});
    Run([&](VkCommandBuffer commands) {
      Transition(commands, image_, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
      CopyTexel(commands, ADDRESSED(CmdCopyMemoryToImageKHR), input);
      CopyTexel(commands, ADDRESSED(CmdCopyImageToMemoryKHR), output_);
    });
  }

  // A triangle of the colour 42 covers the image. All that the draw needs is in buffers.
  void Draw(bool counted) {
    const auto bits = [](float value) { return std::bit_cast<uint32_t>(value); };
    const Slice vertices =
        Put("vertices", {bits(-1), bits(-1), 42, bits(3), bits(-1), 42, bits(-1), bits(3), 42},
            VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
    const Slice indices = Put("indices", {2, 1, 0}, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
    const Slice draws = Put("draws", {3, 1, 0, 0, 0}, kIndirect);
    const Slice count = Put("count", {1}, kIndirect);
    const Slice condition = Put("condition", {1}, VK_BUFFER_USAGE_CONDITIONAL_RENDERING_BIT_EXT);
    const layer::IndexRangeInfo index_info{TypeOf(7), nullptr, RangeOf(indices), kStorageUsage,
                                           VK_INDEX_TYPE_UINT32};
    const layer::VertexRangeInfo vertex_info{
        TypeOf(8), nullptr, VK_TRUE, {RangeOf(vertices), 12}, kStorageUsage};
    const layer::StridedRange arguments{RangeOf(draws), draws.size};
    const layer::IndirectRangeInfo plain{TypeOf(9), nullptr, arguments, kStorageUsage, 1};
    const layer::CountedRangeInfo with_count{
        TypeOf(10), nullptr, arguments, kStorageUsage, RangeOf(count), kStorageUsage, 1};
    const layer::AddressInfo condition_info{TypeOf(12), nullptr, RangeOf(condition), kStorageUsage};
    Run([&](VkCommandBuffer commands) {
      BeginDrawing(commands);
      ADDRESSED(CmdBindIndexBuffer3KHR)(commands, &index_info);
      ADDRESSED(CmdBindVertexBuffers3KHR)(commands, 0, 1, &vertex_info);
      ADDRESSED(CmdBeginConditionalRendering2EXT)(commands, &condition_info);
      counted ? ADDRESSED(CmdDrawIndexedIndirectCount2KHR)(commands, &with_count)
              : ADDRESSED(CmdDrawIndexedIndirect2KHR)(commands, &plain);
      VK(CmdEndConditionalRenderingEXT)(commands);
      vkCmdEndRendering(commands);
      CopyTexel(commands, ADDRESSED(CmdCopyImageToMemoryKHR), output_);
    });
  }

  // camera.comp adds 1 to the third word of its block.
  void Dispatch() {
    const Slice camera = Put("camera", {0, 0, 41, 0});
    const Slice groups = Put("groups", {1, 1, 1}, kIndirect);
    const GpuPipeline layouts =
        gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("camera.comp"))), 1);
    VkDescriptorSet set = gpu.MakeSet(layouts);
    gpu.Write(set, 0, camera.info());
    const VkShaderStageFlagBits stage = VK_SHADER_STAGE_COMPUTE_BIT;
    VkShaderEXT shader = MakeShaderObject(
        "camera.comp", {.stage = stage, .setLayoutCount = 1, .pSetLayouts = &layouts.set_layout});
    const layer::AddressInfo info{TypeOf(11), nullptr, RangeOf(groups), kStorageUsage};
    Run([&](VkCommandBuffer commands) {
      VK(CmdBindShadersEXT)(commands, 1, &stage, &shader);
      vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, layouts.layout, 0, 1, &set,
                              0, nullptr);
      ADDRESSED(CmdDispatchIndirect2KHR)(commands, &info);
      Barrier(commands);
      Copy(commands, camera.Part(8, 4), output_);
    });
  }

 private:
  layer::AddressRange RangeOf(const Slice& slice) const { return {AddressOf(slice), slice.size}; }

  void CopyTexel(VkCommandBuffer commands, layer::PFN_vkCmdCopyMemoryToImageKHR copy,
                 const Slice& slice) {
    const layer::RangeImageCopyInfo::Region region{
        .type = TypeOf(2),
        .range = RangeOf(slice),
        .flags = kStorageUsage,
        .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
        .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
        .imageExtent = {1, 1, 1}};
    const layer::RangeImageCopyInfo info{TypeOf(3), nullptr, image_, 1, &region};
    Barrier(commands);
    copy(commands, &info);
  }

  void BeginDrawing(VkCommandBuffer commands) {
    Transition(commands, image_, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
    const VkRenderingAttachmentInfo target{
        .sType = VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO,
        .imageView = gpu.MakeView(image_, kFormat, VK_IMAGE_ASPECT_COLOR_BIT),
        .imageLayout = VK_IMAGE_LAYOUT_GENERAL,
        .loadOp = VK_ATTACHMENT_LOAD_OP_CLEAR};
    const VkRenderingInfo rendering{
        VK_STRUCTURE_TYPE_RENDERING_INFO, nullptr, 0, {{}, {1, 1}}, 1, 0, 1, &target};
    vkCmdBeginRendering(commands, &rendering);

    const std::array stages = {
        VK_SHADER_STAGE_VERTEX_BIT, VK_SHADER_STAGE_FRAGMENT_BIT, VK_SHADER_STAGE_GEOMETRY_BIT,
        VK_SHADER_STAGE_TESSELLATION_CONTROL_BIT, VK_SHADER_STAGE_TESSELLATION_EVALUATION_BIT};
    const std::array shaders = {
        MakeShaderObject("flat.vert",
                         {.stage = stages[0], .nextStage = VK_SHADER_STAGE_FRAGMENT_BIT}),
        MakeShaderObject("flat.frag", {.stage = stages[1]})};
    VK(CmdBindShadersEXT)(commands, 2, stages.data(), shaders.data());
    VK(CmdBindShadersEXT)(commands, 3, &stages[2], nullptr);

    // The bind of the vertices replaces this stride.
    const VkVertexInputBindingDescription2EXT binding{
        VK_STRUCTURE_TYPE_VERTEX_INPUT_BINDING_DESCRIPTION_2_EXT, nullptr, 0, 64, {}, 1};
    constexpr auto kType = VK_STRUCTURE_TYPE_VERTEX_INPUT_ATTRIBUTE_DESCRIPTION_2_EXT;
    const std::array<VkVertexInputAttributeDescription2EXT, 2> attributes = {
        {{kType, nullptr, 0, 0, VK_FORMAT_R32G32_SFLOAT, 0}, {kType, nullptr, 1, 0, kFormat, 8}}};
    VK(CmdSetVertexInputEXT)(commands, 1, &binding, 2, attributes.data());
    SetPlainState(commands, rendering.renderArea);
  }

  // Shader objects leave all of this to the command buffer.
  void SetPlainState(VkCommandBuffer commands, VkRect2D area) const {
    const VkViewport viewport{0, 0, 1, 1, 0, 1};
    const VkSampleMask samples = 1;
    const VkColorComponentFlags channels = 0xf;
    const VkBool32 off = VK_FALSE;
    vkCmdSetViewportWithCount(commands, 1, &viewport);
    vkCmdSetScissorWithCount(commands, 1, &area);
    vkCmdSetPrimitiveTopology(commands, VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST);
    vkCmdSetCullMode(commands, VK_CULL_MODE_NONE);
    vkCmdSetFrontFace(commands, VK_FRONT_FACE_CLOCKWISE);
    VK(CmdSetPolygonModeEXT)(commands, VK_POLYGON_MODE_FILL);
    VK(CmdSetRasterizationSamplesEXT)(commands, VK_SAMPLE_COUNT_1_BIT);
    VK(CmdSetSampleMaskEXT)(commands, VK_SAMPLE_COUNT_1_BIT, &samples);
    VK(CmdSetColorWriteMaskEXT)(commands, 0, 1, &channels);
    VK(CmdSetColorBlendEnableEXT)(commands, 0, 1, &off);
    for (const auto set :
         {vkCmdSetRasterizerDiscardEnable, vkCmdSetPrimitiveRestartEnable, vkCmdSetDepthTestEnable,
          vkCmdSetDepthWriteEnable, vkCmdSetDepthBoundsTestEnable, vkCmdSetDepthBiasEnable,
          vkCmdSetStencilTestEnable, VK(CmdSetAlphaToCoverageEnableEXT),
          VK(CmdSetAlphaToOneEnableEXT), VK(CmdSetDepthClampEnableEXT), VK(CmdSetLogicOpEnableEXT)})
      set(commands, off);
  }

  static constexpr VkFormat kFormat = VK_FORMAT_R8G8B8A8_UNORM;

  const Slice output_ = Add("output", 0, 4 * kPage);
  VkImage image_ = gpu.MakeImage({.format = kFormat,
                                  .extent = {1, 1},
                                  .usage = kTexture | VK_IMAGE_USAGE_TRANSFER_SRC_BIT |
                                           VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT})
                       .handle;
};

}  // namespace

void Addresses(const std::string& name, const std::string& unflushed) {
  AddressScene scene(unflushed);
  const std::map<std::string, std::function<void()>> cases = {
      {"copy", [&] { scene.CopyRange(); }},   {"fill", [&] { scene.Fill(); }},
      {"update", [&] { scene.Update(); }},    {"image", [&] { scene.ThroughImage(); }},
      {"draw", [&] { scene.Draw(false); }},   {"counted-draw", [&] { scene.Draw(true); }},
      {"dispatch", [&] { scene.Dispatch(); }}};
  cases.at(name)();
}

}  // namespace vkmap::test
