// Scenes that draw, and that have images of many kinds.
#include <algorithm>
#include <array>
#include <cmath>
#include <cstring>

#include "tests/programs/pool.h"

namespace vkmap::test {
namespace {

constexpr VkFormat kColour = VK_FORMAT_R8G8B8A8_UNORM;
constexpr VkFormat kDepth = VK_FORMAT_D32_SFLOAT_S8_UINT;
constexpr VkImageAspectFlags kBoth = VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
constexpr VkImageLayout kSampled = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
constexpr uint32_t kSide = 16;

struct Vertex {
  float x;
  float y;
  uint32_t tint;
};

VkRenderPass MakePass(Gpu& gpu) {
  std::array<VkAttachmentDescription, 2> attachments{};
  for (VkAttachmentDescription& attachment : attachments) {
    attachment = {0,
                  &attachment == attachments.data() ? kColour : kDepth,
                  VK_SAMPLE_COUNT_4_BIT,
                  VK_ATTACHMENT_LOAD_OP_CLEAR,
                  VK_ATTACHMENT_STORE_OP_STORE,
                  VK_ATTACHMENT_LOAD_OP_CLEAR,
                  VK_ATTACHMENT_STORE_OP_STORE};
  }
  const VkAttachmentReference colour{
      0, attachments[0].finalLayout = VK_IMAGE_LAYOUT_COLOR_ATTACHMENT_OPTIMAL};
  const VkAttachmentReference depth{1, VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL};
  attachments[1].finalLayout = VK_IMAGE_LAYOUT_DEPTH_STENCIL_READ_ONLY_OPTIMAL;
  const VkSubpassDescription subpass{
      .colorAttachmentCount = 1, .pColorAttachments = &colour, .pDepthStencilAttachment = &depth};
  return gpu.Make(
      vkCreateRenderPass,
      {VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO, nullptr, 0, 2, attachments.data(), 1, &subpass},
      vkDestroyRenderPass);
}

VkPipeline MakePipeline(Gpu& gpu, VkRenderPass pass) {
  const std::array stages = {
      Stage(gpu.LoadShader(ShaderPath("flat.vert")), VK_SHADER_STAGE_VERTEX_BIT),
      Stage(gpu.LoadShader(ShaderPath("flat.frag")), VK_SHADER_STAGE_FRAGMENT_BIT)};
  const VkVertexInputBindingDescription binding{0, sizeof(Vertex)};
  const std::array<VkVertexInputAttributeDescription, 2> attributes{
      {{0, 0, VK_FORMAT_R32G32_SFLOAT, 0}, {1, 0, kColour, 8}}};
  const VkPipelineVertexInputStateCreateInfo input{
      VK_STRUCTURE_TYPE_PIPELINE_VERTEX_INPUT_STATE_CREATE_INFO,
      nullptr,
      0,
      1,
      &binding,
      2,
      attributes.data()};
  const VkPipelineInputAssemblyStateCreateInfo assembly{
      VK_STRUCTURE_TYPE_PIPELINE_INPUT_ASSEMBLY_STATE_CREATE_INFO, nullptr, 0,
      VK_PRIMITIVE_TOPOLOGY_TRIANGLE_LIST};
  const VkViewport whole{0, 0, kSide, kSide, 0, 1};
  const VkRect2D scissor{{}, {kSide, kSide}};
  const VkPipelineViewportStateCreateInfo viewport{
      VK_STRUCTURE_TYPE_PIPELINE_VIEWPORT_STATE_CREATE_INFO, nullptr, 0, 1, &whole, 1, &scissor};
  const VkPipelineRasterizationStateCreateInfo raster{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_RASTERIZATION_STATE_CREATE_INFO, .lineWidth = 1};
  const VkPipelineMultisampleStateCreateInfo samples{
      VK_STRUCTURE_TYPE_PIPELINE_MULTISAMPLE_STATE_CREATE_INFO, nullptr, 0, VK_SAMPLE_COUNT_4_BIT};
  const VkPipelineDepthStencilStateCreateInfo depth{
      VK_STRUCTURE_TYPE_PIPELINE_DEPTH_STENCIL_STATE_CREATE_INFO,
      nullptr,
      0,
      VK_TRUE,
      VK_TRUE,
      VK_COMPARE_OP_LESS};
  const VkPipelineColorBlendAttachmentState all{.colorWriteMask = 15};
  const VkPipelineColorBlendStateCreateInfo blend{
      .sType = VK_STRUCTURE_TYPE_PIPELINE_COLOR_BLEND_STATE_CREATE_INFO,
      .attachmentCount = 1,
      .pAttachments = &all};
  VkPipelineLayout layout =
      gpu.Make(vkCreatePipelineLayout, {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO},
               vkDestroyPipelineLayout);
  const VkGraphicsPipelineCreateInfo info{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_CREATE_INFO,
                                          nullptr,
                                          0,
                                          2,
                                          stages.data(),
                                          &input,
                                          &assembly,
                                          nullptr,
                                          &viewport,
                                          &raster,
                                          &samples,
                                          &depth,
                                          &blend,
                                          nullptr,
                                          layout,
                                          pass};
  VkPipeline pipeline = VK_NULL_HANDLE;
  Check(vkCreateGraphicsPipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &pipeline));
  gpu.cleanups.emplace_back([&gpu, pipeline] { vkDestroyPipeline(gpu.device, pipeline, nullptr); });
  return pipeline;
}

template <typename Value>
VkBuffer BufferOf(Gpu& gpu, const Value& value, VkBufferUsageFlags usage) {
  const GpuBuffer buffer = gpu.MakeBuffer(sizeof value, usage);
  std::memcpy(buffer.bytes.data(), &value, sizeof value);
  return buffer.handle;
}

VkImage Named(Gpu& gpu, const char* name, const VkImageCreateInfo& info) {
  VkImage image = gpu.MakeImage(info).handle;
  gpu.Name(image, name);
  return image;
}

// Draws vertices 64 to 66 of a buffer directly, and 128, 129 and 160 by the first three of its
// indices. The word at `unflushed` is written after the flush.
void DrawFromRing(Gpu& gpu, VkCommandBuffer commands, VkDeviceSize unflushed) {
  Pool pool(gpu, 8192);
  const Slice vertices = pool.Add("vertices", 0, 4096, VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
  const Slice indices = pool.Add("indices", 4096, 4096, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
  std::ranges::copy(std::array{28, 29, 60}, indices.words.begin());
  pool.Flush();
  (unflushed < 4096 ? vertices : indices).words[unflushed % 4096 / 4] ^= 1;
  vkCmdBindVertexBuffers(commands, 0, 1, &vertices.buffer, &vertices.offset);
  vkCmdBindIndexBuffer(commands, indices.buffer, 0, VK_INDEX_TYPE_UINT32);
  vkCmdDraw(commands, 3, 1, 64, 0);
  vkCmdDrawIndexed(commands, 3, 1, 0, 100, 0);
}

// Two images in the same memory.
void AddAliases(Gpu& gpu, bool overwrites) {
  const VkImageCreateInfo info{.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                               .imageType = VK_IMAGE_TYPE_2D,
                               .format = kColour,
                               .extent = {4, 4, 1},
                               .mipLevels = 1,
                               .arrayLayers = 1,
                               .samples = VK_SAMPLE_COUNT_1_BIT,
                               .usage = kTexture};
  const GpuImage first = gpu.MakeImage(info);
  gpu.Name(first.handle, "aliased");
  Check(vkBindImageMemory(gpu.device, gpu.Make(vkCreateImage, info, vkDestroyImage), first.memory,
                          0));
  gpu.Run([&](VkCommandBuffer commands) {
    Transition(commands, first.handle, VK_IMAGE_LAYOUT_UNDEFINED, kSampled);
  });
  if (!overwrites) return;
  const GpuImage earlier = gpu.MakeImage(info);
  VkImage later = gpu.Make(vkCreateImage, info, vkDestroyImage);
  Check(vkBindImageMemory(gpu.device, later, earlier.memory, 0));
  gpu.Name(earlier.handle, "overwritten");
  gpu.Name(later, "overwriting");
  gpu.Run([&](VkCommandBuffer commands) {
    for (VkImage image : {earlier.handle, later}) {
      const VkClearColorValue white{{1, 1, 1, 1}};
      const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
      Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, VK_IMAGE_LAYOUT_GENERAL);
      vkCmdClearColorImage(commands, image, VK_IMAGE_LAYOUT_GENERAL, &white, 1, &all);
    }
  });
}

}  // namespace

// The left half, in orange on blue, multisampled, through an imageless framebuffer. It draws that
// again for each line. With a number, it draws from a ring instead: see DrawFromRing.
void Drawing(const Arguments& arguments) {
  Gpu gpu;
  const std::array formats = {kColour, kDepth};
  std::array<VkImageView, 2> views{};
  std::array<VkFramebufferAttachmentImageInfo, 2> described{};
  for (size_t i = 0; i < 2; ++i) {
    const VkImageUsageFlags usage =
        i == 0 ? VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT : VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT;
    const VkImageStencilUsageCreateInfo stencil{VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO,
                                                nullptr, usage};
    VkImage image = gpu.MakeImage({.pNext = i == 0 ? nullptr : &stencil,
                                   .format = formats[i],
                                   .extent = {kSide, kSide},
                                   .samples = VK_SAMPLE_COUNT_4_BIT,
                                   .usage = usage})
                        .handle;
    views[i] = gpu.MakeView(image, formats[i],
                            i == 0 ? VkImageAspectFlags{VK_IMAGE_ASPECT_COLOR_BIT} : kBoth);
    described[i] = {VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENT_IMAGE_INFO,
                    nullptr,
                    0,
                    usage,
                    kSide,
                    kSide,
                    1,
                    1,
                    &formats[i]};
  }
  VkRenderPass pass = MakePass(gpu);
  const VkFramebufferAttachmentsCreateInfo imageless{
      VK_STRUCTURE_TYPE_FRAMEBUFFER_ATTACHMENTS_CREATE_INFO, nullptr, 2, described.data()};
  VkFramebuffer framebuffer =
      gpu.Make(vkCreateFramebuffer,
               {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, &imageless,
                VK_FRAMEBUFFER_CREATE_IMAGELESS_BIT, pass, 2, nullptr, kSide, kSide, 1},
               vkDestroyFramebuffer);
  VkPipeline pipeline = MakePipeline(gpu, pass);
  constexpr uint32_t kOrange = 0xff0080ff;
  VkBuffer vertices =
      BufferOf(gpu,
               std::array<Vertex, 4>{
                   {{-1, -1, kOrange}, {0, -1, kOrange}, {0, 1, kOrange}, {-1, 1, kOrange}}},
               VK_BUFFER_USAGE_VERTEX_BUFFER_BIT);
  VkBuffer indices =
      BufferOf(gpu, std::array<uint16_t, 6>{0, 1, 2, 0, 2, 3}, VK_BUFFER_USAGE_INDEX_BUFFER_BIT);
  VkBuffer draws =
      BufferOf(gpu, VkDrawIndexedIndirectCommand{6, 1}, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
  VkCommandBuffer draw = gpu.Record([&](VkCommandBuffer commands) {
    const std::array<VkClearValue, 2> clear{{{.color = {{0, 0, 1, 1}}}, {.depthStencil = {1, 7}}}};
    const VkRenderPassAttachmentBeginInfo given{VK_STRUCTURE_TYPE_RENDER_PASS_ATTACHMENT_BEGIN_INFO,
                                                nullptr, 2, views.data()};
    const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                      &given,
                                      pass,
                                      framebuffer,
                                      {{}, {kSide, kSide}},
                                      2,
                                      clear.data()};
    const VkDeviceSize start = 0;
    vkCmdBeginRenderPass(commands, &begin, VK_SUBPASS_CONTENTS_INLINE);
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_GRAPHICS, pipeline);
    vkCmdBindVertexBuffers(commands, 0, 1, &vertices, &start);
    vkCmdBindIndexBuffer(commands, indices, 0, VK_INDEX_TYPE_UINT16);
    arguments.empty() ? vkCmdDrawIndexedIndirect(commands, draws, 0, 1, 0)
                      : DrawFromRing(gpu, commands, std::stoul(arguments[0]));
    vkCmdEndRenderPass(commands);
  });
  do {
    gpu.Submit(draw);
  } while (AwaitLine());
}

// Images of many kinds, and some that cannot be read. Submit 3 leaves an infinity in one.
// With no argument, it must stay as it is, to match what release 2 saved of it.
void Images(const Arguments& arguments) {
  Gpu gpu;
  VkImage levels = Named(gpu, "levels",
                         {.format = VK_FORMAT_R8_UNORM,
                          .extent = {5, 3},
                          .mipLevels = 3,
                          .arrayLayers = 2,
                          .usage = kTexture});
  VkImage partial = Named(gpu, "partial",
                          {.format = kColour, .extent = {4, 4}, .mipLevels = 2, .usage = kTexture});
  VkImage volume = Named(
      gpu, "volume", {.format = VK_FORMAT_R16G16_SFLOAT, .extent = {4, 4, 3}, .usage = kTexture});
  VkImage depth = Named(
      gpu, "depth", {.format = VK_FORMAT_D24_UNORM_S8_UINT, .extent = {3, 3}, .usage = kTexture});
  VkImage blocks = Named(
      gpu, "blocks", {.format = VK_FORMAT_BC4_UNORM_BLOCK, .extent = {4, 4}, .usage = kTexture});
  Named(gpu, "fresh", {.format = kColour, .extent = {4, 4}, .usage = kTexture});
  Named(gpu, "transient",
        {.format = kColour,
         .extent = {4, 4},
         .usage = VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT | VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT});
  gpu.Name(gpu.MakeBuffer(16, kStorage, false).handle, "fresh-buffer");
  gpu.Name(gpu.Make(vkCreateBuffer,
                    {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = 16, .usage = kStorage},
                    vkDestroyBuffer),
           "unbound");
  AddAliases(gpu, !arguments.empty());
  // A BC4 block of flat grey 124, and two halves: a zero and an infinity.
  VkBuffer upload = BufferOf(gpu, std::array<uint8_t, 12>{124, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 124},
                             VK_BUFFER_USAGE_TRANSFER_SRC_BIT);

  const auto clear = [](VkCommandBuffer commands, VkImage image, uint32_t mip, uint32_t layer,
                        float value) {
    const VkClearColorValue colour{{value, value, value, value}};
    const VkImageSubresourceRange one{VK_IMAGE_ASPECT_COLOR_BIT, mip, 1, layer, 1};
    vkCmdClearColorImage(commands, image, kTarget, &colour, 1, &one);
  };
  gpu.Run([&](VkCommandBuffer commands) {
    for (VkImage image : {levels, volume, blocks})
      Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
    for (uint32_t mip = 0; mip < 3; ++mip) {
      for (uint32_t layer = 0; layer < 2; ++layer)
        clear(commands, levels, mip, layer, static_cast<float>(10 * mip + layer + 1) / 255);
    }
    Transition(commands, levels, kTarget, kSampled);
    clear(commands, volume, 0, 0, 1.5);
    const VkBufferImageCopy block{.imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                  .imageExtent = {4, 4, 1}};
    vkCmdCopyBufferToImage(commands, upload, blocks, kTarget, 1, &block);

    const VkImageMemoryBarrier2 first_level{
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER_2,
        .dstStageMask = VK_PIPELINE_STAGE_2_CLEAR_BIT,
        .dstAccessMask = VK_ACCESS_2_TRANSFER_WRITE_BIT,
        .newLayout = kTarget,
        .image = partial,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1}};
    const VkDependencyInfo dependency{.sType = VK_STRUCTURE_TYPE_DEPENDENCY_INFO,
                                      .imageMemoryBarrierCount = 1,
                                      .pImageMemoryBarriers = &first_level};
    vkCmdPipelineBarrier2(commands, &dependency);
    clear(commands, partial, 0, 0, 1);

    const VkClearDepthStencilValue value{0.5, 9};
    const VkImageSubresourceRange both{kBoth, 0, 1, 0, 1};
    Transition(commands, depth, VK_IMAGE_LAYOUT_UNDEFINED, kTarget, kBoth);
    vkCmdClearDepthStencilImage(commands, depth, kTarget, &value, 1, &both);
    Transition(commands, depth, kTarget, kSampled, VK_IMAGE_ASPECT_DEPTH_BIT);
  });
  gpu.Run([&](VkCommandBuffer commands) {
    const VkBufferImageCopy texel{.bufferOffset = 8,
                                  .imageSubresource = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 0, 1},
                                  .imageOffset = {3, 1, 2},
                                  .imageExtent = {1, 1, 1}};
    vkCmdCopyBufferToImage(commands, upload, volume, kTarget, 1, &texel);
  });
  AwaitLine();
  // Validation objects to these, unless the layouts are still the program's.
  gpu.Run([&](VkCommandBuffer commands) {
    Transition(commands, levels, kSampled, kTarget);
    Transition(commands, depth, kSampled, kTarget, VK_IMAGE_ASPECT_DEPTH_BIT);
    clear(commands, volume, 0, 0, 0);
  });
}

}  // namespace vkmap::test
