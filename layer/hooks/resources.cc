// Follows buffers, images, their views and their names.
#include <span>

#include "layer/hooks/hooks.h"
#include "layer/readback/usage.h"
#include "layer/state/lifetime.h"
#include "layer/stepping/breakpoints.h"

namespace vkmap::layer {
namespace {

template <typename Info>
ResourcePtr MakeResource(Device& device, const Widened<Info>& widened) {
  auto resource = std::make_shared<Resource>();
  resource->device = &device;
  resource->facts.usage = widened.usage;
  resource->obstacle = widened.obstacle;
  resource->usage_added = widened.added;
  return resource;
}

template <typename Info>
std::vector<uint32_t> SharersOf(const Info& info) {
  if (info.sharingMode != VK_SHARING_MODE_CONCURRENT) return {};
  return {info.pQueueFamilyIndices, info.pQueueFamilyIndices + info.queueFamilyIndexCount};
}

VkResult CreateBuffer(VkDevice handle, const VkBufferCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkBuffer* out) {
  // With any other usage it may be written by commands that are not followed here.
  constexpr uint64_t kFollowedUsage = 2 * VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT - 1;
  Device& device = DeviceOf(handle);
  const Widened widened(device, *info);
  const VkResult result = device.next.CreateBuffer(handle, &widened.info, allocator, out);
  if (result != VK_SUCCESS) return result;
  const ResourcePtr buffer = MakeResource(device, widened);
  buffer->buffer = *out;
  buffer->facts.size = buffer->memory_size = info->size;
  buffer->sharers = SharersOf(*info);
  buffer->written = (widened.usage & ~kFollowedUsage) != 0;
  const std::lock_guard lock(TheProcess().mutex);
  TheProcess().List(device.buffers[*out] = buffer);
  return result;
}

void Shape(Resource& image, const VkImageCreateInfo& info) {
  link::Facts& facts = image.facts;
  facts.format = info.format;
  facts.width = info.extent.width;
  facts.height = info.extent.height;
  facts.depth = info.extent.depth;
  facts.mip_levels = info.mipLevels;
  facts.array_layers = info.arrayLayers;
  facts.samples = info.samples;
  facts.three_dimensional = info.imageType == VK_IMAGE_TYPE_3D;
  facts.optimal_tiling = info.tiling != VK_IMAGE_TILING_LINEAR;
  image.stencil_usage = StencilUsage(info);
  image.sharers = SharersOf(info);
  image.disjoint = (info.flags & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
  image.parts.resize(size_t{info.mipLevels} * info.arrayLayers);
}

VkResult CreateImage(VkDevice handle, const VkImageCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkImage* out) {
  Device& device = DeviceOf(handle);
  const Widened widened(device, *info);
  const VkResult result = device.next.CreateImage(handle, &widened.info, allocator, out);
  if (result != VK_SUCCESS) return result;
  const ResourcePtr image = MakeResource(device, widened);
  image->image = *out;
  Shape(*image, *info);
  if (!image->disjoint) {
    VkMemoryRequirements requirements{};
    device.next.GetImageMemoryRequirements(handle, *out, &requirements);
    image->memory_size = requirements.size;
  }
  const std::lock_guard lock(TheProcess().mutex);
  TheProcess().List(device.images[*out] = image);
  return result;
}

template <auto Table, auto Next, typename Handle>
void Destroy(VkDevice handle, Handle object, const VkAllocationCallbacks* allocator) {
  Device& device = DeviceOf(handle);
  std::unique_lock lock(TheProcess().mutex);
  const ResourcePtr resource = Get(device.*Table, object);
  if (resource) {
    PassDestruction(lock, [&] { return std::vector{resource->facts.id}; });
    Forget(device, *resource);
    (device.*Table).erase(object);
  }
  // The host may put something else there at once, which a change of layout would overwrite.
  const bool reusable = resource && resource->facts.image() && !resource->memory.empty() &&
                        resource->memory.front()->exposed;
  DestroyAfterCopy(std::move(lock), device, resource && device.copying == resource,
                   allocator != nullptr || reusable, [&device, object, allocator] {
                     (device.next.*Next)(device.handle, object, allocator);
                   });
}

// Asks about the resource that the layer would really create.
template <auto Next, typename Query, typename Result>
void AskAbout(VkDevice handle, const Query* query, Result* result) {
  const Device& device = DeviceOf(handle);
  const Widened widened(device, *query->pCreateInfo);
  Query changed = *query;
  changed.pCreateInfo = &widened.info;
  (device.next.*Next)(handle, &changed, result);
}

VkResult CreateSwapchainKHR(VkDevice handle, const VkSwapchainCreateInfoKHR* info,
                            const VkAllocationCallbacks* allocator, VkSwapchainKHR* out) {
  Device& device = DeviceOf(handle);
  const Widened widened(device, *info);
  const VkResult result = device.next.CreateSwapchainKHR(handle, &widened.info, allocator, out);
  if (result != VK_SUCCESS) return result;
  uint32_t count = 0;
  device.next.GetSwapchainImagesKHR(handle, *out, &count, nullptr);
  std::vector<VkImage> handles(count);
  device.next.GetSwapchainImagesKHR(handle, *out, &count, handles.data());
  const std::lock_guard lock(TheProcess().mutex);
  for (VkImage image_handle : handles) {
    // These are followed, but not listed: most of the time they are not the program's to read.
    const ResourcePtr image = MakeResource(device, widened);
    image->image = image_handle;
    Shape(*image, {.imageType = VK_IMAGE_TYPE_2D,
                   .format = info->imageFormat,
                   .extent = {info->imageExtent.width, info->imageExtent.height, 1},
                   .mipLevels = 1,
                   .arrayLayers = info->imageArrayLayers,
                   .samples = VK_SAMPLE_COUNT_1_BIT,
                   .usage = info->imageUsage,
                   .sharingMode = info->imageSharingMode,
                   .queueFamilyIndexCount = info->queueFamilyIndexCount,
                   .pQueueFamilyIndices = info->pQueueFamilyIndices});
    device.swapchains[*out].push_back(device.images[image_handle] = image);
  }
  return result;
}

constexpr auto kDestroySwapchain = [](Device& device, VkSwapchainKHR swapchain, auto...) {
  for (const ResourcePtr& image : Get(device.swapchains, swapchain)) {
    if (Get(device.images, image->image) == image) device.images.erase(image->image);
  }
  device.swapchains.erase(swapchain);
};

// The usage that a view of these aspects would have had without the layer.
VkImageUsageFlags OwnUsage(const Resource& image, VkImageAspectFlags aspects) {
  if ((aspects & VK_IMAGE_ASPECT_STENCIL_BIT) == 0) return image.facts.usage;
  return aspects == VK_IMAGE_ASPECT_STENCIL_BIT ? image.stencil_usage
                                                : image.stencil_usage & image.facts.usage;
}

VkResult CreateImageView(VkDevice handle, const VkImageViewCreateInfo* info,
                         const VkAllocationCallbacks* allocator, VkImageView* out) {
  Device& device = DeviceOf(handle);
  std::unique_lock lock(TheProcess().mutex);
  View view{Get(device.images, info->image), info->subresourceRange};
  lock.unlock();
  // An imageless framebuffer states its views' exact usage, so the views do not get what was added.
  VkImageViewCreateInfo narrowed = *info;
  VkImageViewUsageCreateInfo usage{VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO, info->pNext};
  if (device.imageless_framebuffers && view.resource && view.resource->usage_added &&
      FindInChain<VkImageViewUsageCreateInfo>(info->pNext, usage.sType) == nullptr) {
    usage.usage = OwnUsage(*view.resource, view.range.aspectMask);
    narrowed.pNext = &usage;
  }
  const VkResult result = device.next.CreateImageView(handle, &narrowed, allocator, out);
  lock.lock();
  if (result == VK_SUCCESS) device.image_views[*out] = std::move(view);
  return result;
}

constexpr auto kCreateBufferView = [](Device& device, const VkBufferViewCreateInfo* info, auto,
                                      VkBufferView* out) {
  device.buffer_views[*out] = {
      Get(device.buffers, info->buffer), {}, info->format, info->offset, info->range};
};

// The debug report's object types are numbered like these.
void Name(Device& device, int32_t type, uint64_t object, const char* text) {
  constexpr size_t kMaxNameSize = 512;
  const std::string name(std::string_view(text != nullptr ? text : "").substr(0, kMaxNameSize));
  ResourcePtr resource;
  // NOLINTBEGIN(performance-no-int-to-ptr): that is how handles are passed.
  if (type == VK_OBJECT_TYPE_BUFFER)
    resource = Get(device.buffers, reinterpret_cast<VkBuffer>(object));
  if (type == VK_OBJECT_TYPE_IMAGE)
    resource = Get(device.images, reinterpret_cast<VkImage>(object));
  if (type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    const auto found = TheProcess().command_buffers.find(reinterpret_cast<VkCommandBuffer>(object));
    if (found != TheProcess().command_buffers.end()) found->second.name = name;
  }
  // NOLINTEND(performance-no-int-to-ptr)
  if (!resource) return;
  resource->name = name;
  resource->changed = true;
}

constexpr auto kSetName = [](Device& device, const VkDebugUtilsObjectNameInfoEXT* info) {
  Name(device, info->objectType, info->objectHandle, info->pObjectName);
};
constexpr auto kSetMarkerName = [](Device& device, const VkDebugMarkerObjectNameInfoEXT* info) {
  Name(device, info->objectType, info->object, info->pObjectName);
};

}  // namespace

std::vector<Hook> ResourceHooks() {
  using Next = DeviceFunctions;
  return {
      VKMAP_HOOK(CreateBuffer),
      VKMAP_HOOK(CreateImage),
      VKMAP_HOOK(CreateImageView),
      VKMAP_HOOK(CreateSwapchainKHR),
      VKMAP_HOOK_AS(DestroyBuffer, (Destroy<&Device::buffers, &Next::DestroyBuffer>)),
      VKMAP_HOOK_AS(DestroyImage, (Destroy<&Device::images, &Next::DestroyImage>)),
      VKMAP_HOOK_AS(GetDeviceBufferMemoryRequirements,
                    AskAbout<&Next::GetDeviceBufferMemoryRequirements>),
      VKMAP_HOOK_AS(GetDeviceImageMemoryRequirements,
                    AskAbout<&Next::GetDeviceImageMemoryRequirements>),
      VKMAP_HOOK_AS(GetDeviceImageSubresourceLayout,
                    AskAbout<&Next::GetDeviceImageSubresourceLayout>),
      VKMAP_NOTE(After, CreateBufferView, kCreateBufferView),
      VKMAP_NOTE(Before, DestroyBufferView, kForget<&Device::buffer_views>),
      VKMAP_NOTE(Before, DestroyImageView, kForget<&Device::image_views>),
      VKMAP_NOTE(Before, DestroySwapchainKHR, kDestroySwapchain),
      VKMAP_NOTE(Before, SetDebugUtilsObjectNameEXT, kSetName),
      VKMAP_NOTE(Before, DebugMarkerSetObjectNameEXT, kSetMarkerName),
  };
}

}  // namespace vkmap::layer
