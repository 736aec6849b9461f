// Images that a careless copy would damage or misread, and several windows.
#include <poll.h>

#include <iostream>
#include <map>

#include "tests/new_vulkan/scenes.h"

namespace vkmap::test {
namespace {

constexpr VkImageLayout kSampled = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;

void ClearTo(VkCommandBuffer commands, VkImage image, uint8_t grey) {
  const float value = static_cast<float>(grey) / 255;
  const VkClearColorValue colour{{value, value, value, value}};
  const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
  Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kTarget);
  vkCmdClearColorImage(commands, image, kTarget, &colour, 1, &all);
}

// "volume" is cleared to 7. Its four slices then change their layout one by one, with a pause after
// the first and after the last, and all change back.
void Slices() {
  NewGpu device({{VK_KHR_MAINTENANCE_9_EXTENSION_NAME,
                  VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_MAINTENANCE_9_FEATURES_KHR}});
  Gpu& gpu = device.gpu;
  VkImage volume = gpu.MakeImage({.flags = VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT,
                                  .format = VK_FORMAT_R8_UNORM,
                                  .extent = {4, 4, 4},
                                  .usage = kTexture})
                       .handle;
  gpu.Name(volume, "volume");
  gpu.Run([&](VkCommandBuffer commands) { ClearTo(commands, volume, 7); });
  for (uint32_t slice = 0; slice < 4; ++slice) {
    const VkImageMemoryBarrier barrier{
        .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
        .oldLayout = kTarget,
        .newLayout = kSampled,
        .image = volume,
        .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, slice, 1}};
    gpu.Run([&](VkCommandBuffer commands) {
      constexpr VkPipelineStageFlags kAll = VK_PIPELINE_STAGE_ALL_COMMANDS_BIT;
      vkCmdPipelineBarrier(commands, kAll, kAll, 0, 0, nullptr, 0, nullptr, 1, &barrier);
    });
    if (slice % 3 == 0) AwaitLine();
  }
  gpu.Run([&](VkCommandBuffer commands) { Transition(commands, volume, kSampled, kTarget); });
}

// "depth" is made for custom sample locations. It pauses in a layout that cannot be copied from,
// and then in one that can.
void SampleLocations() {
  Gpu gpu({VK_EXT_SAMPLE_LOCATIONS_EXTENSION_NAME});
  VkImage depth = gpu.MakeImage({.flags = VK_IMAGE_CREATE_SAMPLE_LOCATIONS_COMPATIBLE_DEPTH_BIT_EXT,
                                 .format = VK_FORMAT_D16_UNORM,
                                 .extent = {4, 4},
                                 .usage = kTexture})
                      .handle;
  gpu.Name(depth, "depth");
  for (const VkImageLayout layout : {kTarget, VK_IMAGE_LAYOUT_GENERAL}) {
    gpu.Run([&](VkCommandBuffer commands) {
      const VkClearDepthStencilValue far{1};
      const VkImageSubresourceRange all{VK_IMAGE_ASPECT_DEPTH_BIT, 0, 1, 0, 1};
      Transition(commands, depth, VK_IMAGE_LAYOUT_UNDEFINED, layout, all.aspectMask);
      vkCmdClearDepthStencilImage(commands, depth, layout, &far, 1, &all);
    });
    AwaitLine();
  }
}

// A square window with no display, which is filled with a grey that equals its width.
class Window {
 public:
  Window(Gpu& gpu, uint8_t side) : gpu_(gpu), side_(side) {
    const VkHeadlessSurfaceCreateInfoEXT info{VK_STRUCTURE_TYPE_HEADLESS_SURFACE_CREATE_INFO_EXT};
    Check(reinterpret_cast<PFN_vkCreateHeadlessSurfaceEXT>(vkGetInstanceProcAddr(
        gpu.instance, "vkCreateHeadlessSurfaceEXT"))(gpu.instance, &info, nullptr, &surface_));
    const VkSwapchainCreateInfoKHR chain{.sType = VK_STRUCTURE_TYPE_SWAPCHAIN_CREATE_INFO_KHR,
                                         .surface = surface_,
                                         .minImageCount = 4,
                                         .imageFormat = VK_FORMAT_B8G8R8A8_UNORM,
                                         .imageExtent = {side, side},
                                         .imageArrayLayers = 1,
                                         .imageUsage = VK_IMAGE_USAGE_TRANSFER_DST_BIT,
                                         .preTransform = VK_SURFACE_TRANSFORM_IDENTITY_BIT_KHR,
                                         .compositeAlpha = VK_COMPOSITE_ALPHA_OPAQUE_BIT_KHR,
                                         .presentMode = VK_PRESENT_MODE_FIFO_KHR};
    Check(vkCreateSwapchainKHR(gpu.device, &chain, nullptr, &swapchain));
  }
  Window(const Window&) = delete;
  ~Window() {
    vkDeviceWaitIdle(gpu_.device);
    vkDestroySwapchainKHR(gpu_.device, swapchain, nullptr);
    vkDestroySurfaceKHR(gpu_.instance, surface_, nullptr);
  }

  // Returns the index of the image.
  uint32_t Draw() {
    std::array<VkImage, 16> images{};
    uint32_t count = 0;
    Check(vkGetSwapchainImagesKHR(gpu_.device, swapchain, &count, nullptr));
    Check(vkGetSwapchainImagesKHR(gpu_.device, swapchain, &count, images.data()));
    uint32_t index = 0;
    Check(
        vkAcquireNextImageKHR(gpu_.device, swapchain, UINT64_MAX, VK_NULL_HANDLE, fence_, &index));
    Check(vkWaitForFences(gpu_.device, 1, &fence_, VK_TRUE, UINT64_MAX));
    Check(vkResetFences(gpu_.device, 1, &fence_));
    gpu_.Run([&](VkCommandBuffer commands) {
      ClearTo(commands, images.at(index), side_);
      Transition(commands, images.at(index), kTarget, VK_IMAGE_LAYOUT_PRESENT_SRC_KHR);
    });
    return index;
  }

  VkSwapchainKHR swapchain = VK_NULL_HANDLE;

 private:
  Gpu& gpu_;
  const uint8_t side_;
  VkSurfaceKHR surface_ = VK_NULL_HANDLE;
  VkFence fence_ = gpu_.Make(vkCreateFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO}, vkDestroyFence);
};

// Two windows are presented, in one call or in two, until a line comes. The first is then replaced
// by a third, until the input ends.
void Windows(bool together) {
  Gpu gpu({VK_KHR_SWAPCHAIN_EXTENSION_NAME}, nullptr, VK_API_VERSION_1_3, "llvmpipe",
          {VK_KHR_SURFACE_EXTENSION_NAME, VK_EXT_HEADLESS_SURFACE_EXTENSION_NAME});
  Window second(gpu, 16);
  for (const uint8_t side : {8, 24}) {
    Window first(gpu, side);
    pollfd input{0, POLLIN};
    for (int frame = 0; frame == 0 || poll(&input, 1, 2) == 0; ++frame) {
      const std::array swapchains = {first.swapchain, second.swapchain};
      const std::array indices = {first.Draw(), second.Draw()};
      const uint32_t count = together ? 2 : 1;
      for (uint32_t i = 0; i < 2; i += count) {
        const VkPresentInfoKHR info{VK_STRUCTURE_TYPE_PRESENT_INFO_KHR,
                                    nullptr,
                                    0,
                                    nullptr,
                                    count,
                                    &swapchains[i],
                                    &indices[i]};
        Check(vkQueuePresentKHR(gpu.queues[0], &info));
      }
      if (frame == 0) std::cout << "ready" << std::endl;
    }
    std::cin.ignore();
  }
}

}  // namespace

void NewImages(const std::string& name, const std::string& /*unflushed*/) {
  const std::map<std::string, std::function<void()>> cases = {
      {"slices", Slices},
      {"sample-locations", SampleLocations},
      {"windows-together", [] { Windows(true); }},
      {"windows-apart", [] { Windows(false); }}};
  cases.at(name)();
}

}  // namespace vkmap::test
