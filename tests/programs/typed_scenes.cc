// Scenes in which only the pipeline that runs says what a resource holds.
#include <array>
#include <cmath>
#include <map>
#include <numeric>

#include "tests/programs/kernel.h"

namespace vkmap::test {
namespace {

constexpr VkBufferUsageFlags kPointedAt = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT | kStorage;

// Returns 1, 2, 3 and so on.
template <typename T>
std::vector<T> Ramp(size_t count) {
  std::vector<T> values(count);
  std::iota(values.begin(), values.end(), 1);
  return values;
}

VkDescriptorBufferInfo Whole(const GpuBuffer& buffer) { return {buffer.handle, 0, VK_WHOLE_SIZE}; }

VkPipelineShaderStageCreateInfo StageOf(Gpu& gpu, const char* shader) {
  return Stage(gpu.LoadShader(ShaderPath(shader)));
}

// Returns the commands of a dispatch that has one buffer.
Gpu::Recorder DispatchOn(Gpu& gpu, const VkPipelineShaderStageCreateInfo& stage,
                         VkDescriptorBufferInfo buffer) {
  const Kernel kernel(gpu, stage, {{}});
  VkDescriptorSet set = kernel.MakeSet();
  kernel.Write(set, 0, {buffer});
  return [pipeline = kernel.pipeline, set](VkCommandBuffer commands) {
    FullBarrier(commands);
    Bind(commands, pipeline, set);
    vkCmdDispatch(commands, 1, 1, 1);
  };
}

void Specialized(Gpu& gpu) {
  const int32_t count = 5;
  const VkSpecializationMapEntry entry{3, 0, sizeof count};
  const VkSpecializationInfo constants{1, &entry, sizeof count, &count};
  VkPipelineShaderStageCreateInfo stage = StageOf(gpu, "specialized.comp");
  stage.pSpecializationInfo = &constants;
  gpu.Run(DispatchOn(gpu, stage, Whole(MakeFilled(gpu, "spectrum", kStorage, Ramp<float>(6)))));
}

void EntryPoints(Gpu& gpu) {
  VkPipelineShaderStageCreateInfo stage = StageOf(gpu, "linked");
  stage.pName = "pairs";
  const Gpu::Recorder first =
      DispatchOn(gpu, stage, Whole(MakeFilled(gpu, "floats", kStorage, Ramp<float>(4))));
  stage.pName = "counts";
  const Gpu::Recorder second =
      DispatchOn(gpu, stage, Whole(MakeFilled(gpu, "integers", kStorage, Ramp<uint32_t>(4))));
  gpu.Run([&](VkCommandBuffer commands) {
    first(commands);
    second(commands);
  });
}

// One buffer has floats that overflow, and after those a larger range of integers.
void Shared(Gpu& gpu) {
  const GpuBuffer buffer = MakeFilled(gpu, "shared", kStorage, Ramp<float>(1024));
  const Gpu::Recorder first =
      DispatchOn(gpu, StageOf(gpu, "headed.comp"), {buffer.handle, 256, 64});
  const Gpu::Recorder second =
      DispatchOn(gpu, StageOf(gpu, "counts.comp"), {buffer.handle, 512, 2048});
  gpu.Run([&](VkCommandBuffer commands) {
    first(commands);
    second(commands);
  });
}

// A buffer that has only ever held floats is filled with the integer -1, and then gets a copy of a
// NaN.
void Filled(Gpu& gpu) {
  const GpuBuffer buffer = MakeFilled(gpu, "floats", kStorage | kFillable, Ramp<float>(8));
  const Gpu::Recorder first = DispatchOn(gpu, StageOf(gpu, "pairs.comp"), Whole(buffer));
  const GpuBuffer staging =
      MakeFilled(gpu, "staging", VK_BUFFER_USAGE_TRANSFER_SRC_BIT, std::vector<float>{7, NAN});
  gpu.Run([&](VkCommandBuffer commands) {
    first(commands);
    FullBarrier(commands);
    vkCmdFillBuffer(commands, buffer.handle, 0, 8, UINT32_MAX);
    const VkBufferCopy third{0, 16, 8};
    vkCmdCopyBuffer(commands, staging.handle, buffer.handle, 1, &third);
  });
}

// One buffer is written through two bindings, as floats and as integers.
void TwoViews(Gpu& gpu) {
  const Kernel kernel(gpu, StageOf(gpu, "two_views.comp"), {{}, {}});
  const GpuBuffer buffer = MakeFilled(gpu, "mixed", kStorage, Ramp<float>(2));
  VkDescriptorSet set = kernel.MakeSet();
  for (const uint32_t binding : {0, 1}) kernel.Write(set, binding, {Whole(buffer)});
  gpu.Run([&](VkCommandBuffer commands) {
    Bind(commands, kernel.pipeline, set);
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

void Aliases(Gpu& gpu) {
  const Kernel kernel(gpu, StageOf(gpu, "aliases.comp"), {{.count = 2}, {}});
  VkDescriptorSet set = kernel.MakeSet();
  kernel.Write(set, 0,
               {Whole(MakeFilled(gpu, "weights", kStorage, Ramp<float>(4))),
                Whole(MakeFilled(gpu, "slots", kStorage, Ramp<uint32_t>(4)))});
  kernel.Write(set, 1, {Whole(MakeFilled(gpu, "totals", kStorage, std::vector<float>(4)))});
  gpu.Run([&](VkCommandBuffer commands) {
    Bind(commands, kernel.pipeline, set);
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

// If the address of the sums comes `late`, a command puts it into the uniform buffer.
void UsePointers(Gpu& gpu, bool late) {
  const Kernel kernel(gpu, StageOf(gpu, "pointers.comp"), {{VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER}});
  const VkDeviceAddress lamps =
      gpu.AddressOf(MakeFilled(gpu, "lamps", kPointedAt, Ramp<float>(12)).handle);
  const VkDeviceAddress sums =
      gpu.AddressOf(MakeFilled(gpu, "sums", kPointedAt, std::vector<float>(4)).handle);
  VkDescriptorSet set = kernel.MakeSet();
  const GpuBuffer scene = MakeFilled(gpu, "scene", VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT | kFillable,
                                     std::vector<uint64_t>{0, 0, late ? 0 : sums, 0});
  kernel.Write(set, 0, {Whole(scene)});
  gpu.Run([&](VkCommandBuffer commands) {
    if (late) vkCmdUpdateBuffer(commands, scene.handle, 16, sizeof sums, &sums);
    FullBarrier(commands);
    Bind(commands, kernel.pipeline, set);
    kernel.Push(commands, std::array<uint64_t, 2>{1, lamps + 16});
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

// An image of integers is cleared to the bits of 2.0, and one level of one layer is used as floats.
void Viewed(Gpu& gpu) {
  const Kernel kernel(gpu, StageOf(gpu, "viewed.comp"), {{VK_DESCRIPTOR_TYPE_STORAGE_IMAGE}});
  VkImage image = gpu.MakeImage({.flags = VK_IMAGE_CREATE_MUTABLE_FORMAT_BIT,
                                 .format = VK_FORMAT_R32_UINT,
                                 .extent = {4, 4},
                                 .mipLevels = 2,
                                 .arrayLayers = 2,
                                 .usage = kTexture | VK_IMAGE_USAGE_STORAGE_BIT})
                      .handle;
  gpu.Name(image, "bits");
  VkDescriptorSet set = kernel.MakeSet();
  kernel.Write(set, 0,
               gpu.Make(vkCreateImageView,
                        {VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                         nullptr,
                         0,
                         image,
                         VK_IMAGE_VIEW_TYPE_2D,
                         VK_FORMAT_R32_SFLOAT,
                         {},
                         {VK_IMAGE_ASPECT_COLOR_BIT, 1, 1, 1, 1}},
                        vkDestroyImageView));
  gpu.Run([&](VkCommandBuffer commands) {
    const VkClearColorValue two{{2}};
    const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 2, 0, 2};
    Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
    vkCmdClearColorImage(commands, image, kTarget, &two, 1, &all);
    Transition(commands, image, kTarget, VK_IMAGE_LAYOUT_GENERAL);
    Bind(commands, kernel.pipeline, set);
    vkCmdDispatch(commands, 1, 1, 1);
  });
}

// It draws points, whose one attribute starts at 8 and so reaches past the stride of 16.
GpuPipeline MakePointPipeline(Gpu& gpu, VkFormat format) {
  const std::array stages = {
      Stage(gpu.LoadShader(ShaderPath("points.vert")), VK_SHADER_STAGE_VERTEX_BIT),
      Stage(gpu.LoadShader(ShaderPath("points.frag")), VK_SHADER_STAGE_FRAGMENT_BIT)};
  const VkVertexInputBindingDescription binding{0, 16};
  const VkVertexInputAttributeDescription attribute{0, 0, VK_FORMAT_R32G32B32A32_SFLOAT, 8};
  const VkPipelineVertexInputStateCreateInfo input{
      VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO,
      nullptr,
      0,
      1,
      &binding,
      1,
      &attribute};
  const VkPipelineInputAssemblyStateCreateInfo points{
      VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO};
  const VkPipelineViewportStateCreateInfo viewport{
      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, nullptr, 1};
  const VkPipelineRasterizationStateCreateInfo raster{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo samples{
      VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr, 0, VK_SAMPLE_COUNT_1_BIT};
  const VkPipelineColorBlendAttachmentState all{.colorWriteMask = 15};
  const VkPipelineColorBlendStateCreateInfo blend{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
      .attachmentCount = 1,
      .pAttachments = &all};
  const std::array late = {VK_DYNAMIC_STATE_VIEWPORT, VK_DYNAMIC_STATE_SCISSOR};
  const VkPipelineDynamicStateCreateInfo dynamic{
      VK_STRUCTURE_TYPE_PIPELINE_DYNAMIC_STATE_CREATE_INFO, nullptr, 0, 2, late.data()};
  const VkPipelineRenderingCreateInfo rendering{VK_STRUCTURE_TYPE_PIPELINE_RENDERING_CREATE_INFO,
                                                nullptr, 0, 1, &format};
  const VkPushConstantRange pushed{VK_SHADER_STAGE_VERTEX_BIT, 0, 4};
  GpuPipeline pipeline;
  pipeline.layout =
      gpu.Make(vkCreatePipelineLayout,
               {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0, nullptr, 1, &pushed},
               vkDestroyPipelineLayout);
  const VkGraphicsPipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          .pNext = &rendering,
                                          .stageCount = 2,
                                          .pStages = stages.data(),
                                          .pVertexInputState = &input,
                                          .pInputAssemblyState = &points,
                                          .pViewportState = &viewport,
                                          .pRasterizationState = &raster,
                                          .pMultisampleState = &samples,
                                          .pColorBlendState = &blend,
                                          .pDynamicState = &dynamic,
                                          .layout = pipeline.layout};
  Check(vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline.handle));
  gpu.cleanups.emplace_back(
      [&gpu, pipeline] { vkDestroyPipeline(gpu.device, pipeline.handle, nullptr); });
  gpu.Name(pipeline.handle, "points");
  return pipeline;
}

// Three render passes draw a point each, with state that was set before the first. The second
// overflows. If they are `suspended`, the last resumes the second.
void DrawPoints(Gpu& gpu, bool suspended, const Gpu::Recorder& inside = nullptr) {
  constexpr VkFormat kFormat = VK_FORMAT_R32G32B32A32_SFLOAT;
  const GpuPipeline pipeline = MakePointPipeline(gpu, kFormat);
  const GpuBuffer places =
      MakeFilled(gpu, "places", VK_BUFFER_USAGE_VERTEX_BUFFER_BIT,
                 std::vector<float>{9, 9, -0.5, -0.5, 1, 1, 0.5, 0.5, 2, 1e30F, 0.5, -0.5, 3, 1});
  VkImage image =
      gpu.MakeImage(
             {.format = kFormat, .extent = {2, 2}, .usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT})
          .handle;
  VkRenderingAttachmentInfo attachment{VK_STRUCTURE_TYPE_RENDERING_ATTACHMENT_INFO, nullptr,
                                       gpu.MakeView(image, kFormat, VK_IMAGE_ASPECT_COLOR_BIT),
                                       VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
  gpu.Run([&](VkCommandBuffer commands) {
    const VkViewport whole{0, 0, 2, 2, 0, 1};
    const VkRect2D area{{}, {2, 2}};
    const VkDeviceSize start = 0;
    const float gain = 1e20F;
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline.handle);
    vkCmdSetViewport(commands, 0, 1, &whole);
    vkCmdSetScissor(commands, 0, 1, &area);
    vkCmdBindVertexBuffers(commands, 0, 1, &places.handle, &start);
    vkCmdPushConstants(commands, pipeline.layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof gain,
                       &gain);
    Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, attachment.imageLayout);
    const std::array<VkRenderingFlags, 3> flags = {0, VK_RENDERING_SUSPENDING_BIT,
                                                   VK_RENDERING_RESUMING_BIT};
    for (uint32_t point = 0; point < 3; ++point) {
      if (!suspended || point < 2) FullBarrier(commands);
      attachment.loadOp = point == 0 ? VK_ATTACHMENT_LOAD_OP_CLEAR : VK_ATTACHMENT_LOAD_OP_LOAD;
      const VkRenderingInfo pass{VK_STRUCTURE_TYPE_RENDERING_INFO,
                                 nullptr,
                                 suspended ? flags[point] : 0,
                                 area,
                                 1,
                                 0,
                                 1,
                                 &attachment};
      vkCmdBeginRendering(commands, &pass);
      vkCmdDraw(commands, 1, 1, point, 0);
      if (inside) inside(commands);
      vkCmdEndRendering(commands);
    }
  });
}

// Inside each render pass it pushes constants with a layout that it then destroys.
void DrawWithPassingLayout(Gpu& gpu) {
  DrawPoints(gpu, false, [&](VkCommandBuffer commands) {
    const VkPushConstantRange pushed{VK_SHADER_STAGE_VERTEX_BIT, 0, 4};
    const VkPipelineLayoutCreateInfo info{
        VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 0, nullptr, 1, &pushed};
    VkPipelineLayout layout = VK_NULL_HANDLE;
    Check(vkCreatePipelineLayout(gpu.device, &info, nullptr, &layout));
    const float gain = 1e20F;
    vkCmdPushConstants(commands, layout, VK_SHADER_STAGE_VERTEX_BIT, 0, sizeof gain, &gain);
    vkDestroyPipelineLayout(gpu.device, layout, nullptr);
  });
}

}  // namespace

// The argument names a way in which a pipeline gives something its type. Each makes one submit.
void Typed(const Arguments& arguments) {
  const std::map<std::string, void (*)(Gpu&)> ways = {
      {"specialized", Specialized},
      {"entry-points", EntryPoints},
      {"shared", Shared},
      {"filled", Filled},
      {"aliases", Aliases},
      {"two-views", TwoViews},
      {"pointers", [](Gpu& gpu) { UsePointers(gpu, false); }},
      {"late-pointer", [](Gpu& gpu) { UsePointers(gpu, true); }},
      {"viewed", Viewed},
      {"passing-layout", DrawWithPassingLayout},
      {"points", [](Gpu& gpu) { DrawPoints(gpu, false); }},
      {"suspended", [](Gpu& gpu) { DrawPoints(gpu, true); }}};
  Gpu gpu;
  ways.at(arguments.at(0))(gpu);
}

}  // namespace vkmap::test
