#include "layer/readback/usage.h"

#include <utility>

#include "layer/readback/notes.h"
#include "layer/state/process.h"

namespace vkmap::layer {
namespace {

constexpr const char* kProtected = "it is protected.";
constexpr const char* kSparse = "it is sparse.";
constexpr const char* kTiled = "it is in tile memory, which need not outlast a submit.";
constexpr const char* kForeign =
    "it lacks TRANSFER_SRC, and is shared or made with an extension, so adding that could break "
    "the program.";

template <typename T>
size_t SizeUnlessShared(const VkBaseInStructure& link) {
  const VkFlags types = reinterpret_cast<const T&>(link).handleTypes;
  return (types & ~VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT) == 0 ? sizeof(T) : 0;
}

// Returns the size of a chained structure, or 0 if no usage may be added to a resource that has it.
size_t SizeOf(const VkBaseInStructure& link) {
  switch (static_cast<int32_t>(link.sType)) {
    case VK_STRUCTURE_TYPE_IMAGE_FORMAT_LIST_CREATE_INFO:
      return sizeof(VkImageFormatListCreateInfo);
    case VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO:
      return sizeof(VkImageStencilUsageCreateInfo);
    case VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO:
      return SizeUnlessShared<VkExternalMemoryBufferCreateInfo>(link);
    case VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO:
      return SizeUnlessShared<VkExternalMemoryImageCreateInfo>(link);
    case kBufferUsage2Type:
      return sizeof(Flags2);
    default:
      return 0;
  }
}

const VkImageStencilUsageCreateInfo* FindStencilUsage(const VkImageCreateInfo& info) {
  return FindInChain<VkImageStencilUsageCreateInfo>(
      info.pNext, VK_STRUCTURE_TYPE_IMAGE_STENCIL_USAGE_CREATE_INFO);
}

bool CanBeCopied(const Device& device, const VkImageCreateInfo& info) {
  VkImageFormatProperties limits{};
  return device.instance->next.GetPhysicalDeviceImageFormatProperties(
             device.physical, info.format, info.imageType, info.tiling,
             info.usage | VK_IMAGE_USAGE_TRANSFER_SRC_BIT, info.flags, &limits) == VK_SUCCESS &&
         info.extent.width <= limits.maxExtent.width &&
         info.extent.height <= limits.maxExtent.height &&
         info.extent.depth <= limits.maxExtent.depth && info.mipLevels <= limits.maxMipLevels &&
         info.arrayLayers <= limits.maxArrayLayers && (limits.sampleCounts & info.samples) != 0;
}

// Makes the chain one that can be changed. It returns false, and leaves the chain alone, if that
// has a structure that is not known here, or that shares the resource with someone who must create
// it alike.
template <typename Info>
bool CopyChain(CreateInfo<Info>& create) {
  const auto* first = static_cast<const VkBaseInStructure*>(create.info.pNext);
  for (const VkBaseInStructure* link = first; link != nullptr; link = link->pNext) {
    if (SizeOf(*link) == 0) return false;
  }
  VkBaseInStructure head{};
  VkBaseInStructure* last = &head;
  for (const VkBaseInStructure* link = first; link != nullptr; link = link->pNext) {
    VkBaseInStructure* copy = create.Keep(link, SizeOf(*link));
    std::exchange(last, copy)->pNext = copy;
  }
  create.info.pNext = head.pNext;
  return true;
}

}  // namespace

void AddTransferUsage(const Resource& buffer, CreateInfo<VkBufferCreateInfo>& create) {
  VkBufferCreateInfo& info = create.info;
  ReadableResource& notes = Readable(buffer);
  if ((info.flags & VK_BUFFER_CREATE_PROTECTED_BIT) != 0) notes.obstacle = kProtected;
  if ((info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0) notes.obstacle = kSparse;
  if ((buffer.facts.usage & kTileMemoryUsage) != 0) notes.obstacle = kTiled;
  if (notes.obstacle != nullptr || (buffer.facts.usage & VK_BUFFER_USAGE_TRANSFER_SRC_BIT) != 0)
    return;
  if (!CopyChain(create)) {
    notes.obstacle = kForeign;
  } else if (const auto* chained = FindInChain<Flags2>(info.pNext, kBufferUsage2Type)) {
    const_cast<Flags2*>(chained)->flags |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
  } else {
    info.usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
  }
}

void AddTransferUsage(const Resource& image, CreateInfo<VkImageCreateInfo>& create) {
  VkImageCreateInfo& info = create.info;
  ReadableResource& notes = Readable(image);
  const uint64_t usage = image.facts.usage;
  const uint64_t flags = FlagsOf(info);
  notes.stencil_usage =
      FlagsIn(info.pNext, kStencilUsage2Type,
              FindStencilUsage(info) != nullptr ? FindStencilUsage(info)->stencilUsage : usage);
  notes.needs_sample_locations =
      (flags & VK_IMAGE_CREATE_SAMPLE_LOCATIONS_COMPATIBLE_DEPTH_BIT_EXT) != 0;
  if ((usage & kTileMemoryUsage) != 0) notes.obstacle = kTiled;
  if ((flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0) notes.obstacle = kProtected;
  if ((flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) notes.obstacle = kSparse;
  if ((flags & VK_IMAGE_CREATE_SUBSAMPLED_BIT_EXT) != 0) notes.obstacle = "it is subsampled.";
  if (((usage | notes.stencil_usage) & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0) {
    notes.obstacle =
        "it is a transient attachment, which need have no contents outside its render pass.";
  }
  if (const auto* owner = FindInChain<VkImageSwapchainCreateInfoKHR>(
          info.pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
      owner != nullptr && owner->swapchain != VK_NULL_HANDLE) {
    // Its usage must be that of the swapchain.
    const std::lock_guard lock(TheProcess().mutex);
    const std::vector<ResourcePtr> images = image.device->swapchains.Get(owner->swapchain);
    notes.usage_added = !images.empty() && Readable(*images.front()).usage_added;
    if (notes.usage_added) info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    notes.obstacle = "it is a swapchain's. The last presented one is listed as \"frame\".";
  }
  if (notes.obstacle != nullptr ||
      (usage & notes.stencil_usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0)
    return;
  if (info.tiling > VK_IMAGE_TILING_LINEAR || !CopyChain(create)) {
    notes.obstacle = kForeign;
  } else if (!CanBeCopied(*image.device, info)) {
    notes.obstacle = "the device cannot copy from an image of this kind.";
  } else {
    notes.usage_added = true;
    info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (const VkImageStencilUsageCreateInfo* stencil = FindStencilUsage(info)) {
      const_cast<VkImageStencilUsageCreateInfo*>(stencil)->stencilUsage |=
          VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    }
  }
}

void AddTransferUsage(const Resource& image, CreateInfo<VkSwapchainCreateInfoKHR>& create) {
  VkSwapchainCreateInfoKHR& info = create.info;
  ReadableResource& notes = Readable(image);
  const Device& device = *image.device;
  notes.surface = info.surface;
  if ((info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) notes.obstacle = kProtected;
  if (notes.obstacle != nullptr || (image.facts.usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0)
    return;
  if (FindInChain<Flags2>(info.pNext, kImageUsage2Type) != nullptr) {
    notes.obstacle = kForeign;
    return;
  }
  // These modes have limits of their own on the usage.
  const bool shared = info.presentMode == VK_PRESENT_MODE_SHARED_DEMAND_REFRESH_KHR ||
                      info.presentMode == VK_PRESENT_MODE_SHARED_CONTINUOUS_REFRESH_KHR;
  VkSurfaceCapabilitiesKHR surface{};
  notes.usage_added = !shared &&
                      device.instance->next.GetPhysicalDeviceSurfaceCapabilitiesKHR(
                          device.physical, info.surface, &surface) == VK_SUCCESS &&
                      (surface.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0;
  if (notes.usage_added) {
    info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
  } else {
    notes.obstacle = shared ? "it is a shared presentable image, and lacks TRANSFER_SRC."
                            : "its surface does not allow copying from a swapchain's images.";
  }
}

void KeepOwnUsage(const Resource& image, CreateInfo<VkImageViewCreateInfo>& create) {
  const ReadableResource& notes = Readable(image);
  VkImageViewUsageCreateInfo own{VK_STRUCTURE_TYPE_IMAGE_VIEW_USAGE_CREATE_INFO, create.info.pNext};
  if (!Readable(*image.device).imageless_framebuffers || !notes.usage_added ||
      FindInChain<VkImageViewUsageCreateInfo>(create.info.pNext, own.sType) != nullptr)
    return;
  const VkImageAspectFlags aspects = create.info.subresourceRange.aspectMask;
  own.usage = aspects == VK_IMAGE_ASPECT_STENCIL_BIT ? notes.stencil_usage : image.facts.usage;
  if ((aspects & VK_IMAGE_ASPECT_STENCIL_BIT) != 0) own.usage &= notes.stencil_usage;
  create.info.pNext = create.Keep(&own);
}

}  // namespace vkmap::layer
