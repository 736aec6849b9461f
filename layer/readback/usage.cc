#include "layer/readback/usage.h"

#include <cstring>

namespace vkmap::layer {
namespace {

constexpr const char* kProtected = "it is protected.";
constexpr const char* kSparse = "it is sparse.";
constexpr const char* kForeign =
    "it lacks TRANSFER_SRC, and is shared or made with an extension, so adding that could break "
    "the program.";

template <typename T>
size_t SizeUnlessShared(const VkBaseInStructure& link) {
  const VkFlags types = reinterpret_cast<const T&>(link).handleTypes;
  return (types & ~VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT) == 0 ? sizeof(T) : 0;
}

// 0 for a structure beside which the usage must stay as it is.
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
      return sizeof(BufferUsage2);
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

}  // namespace

bool Chain::Copy(const void*& next) {
  const auto* first = static_cast<const VkBaseInStructure*>(next);
  for (const VkBaseInStructure* link = first; link != nullptr; link = link->pNext) {
    if (SizeOf(*link) == 0) return false;
  }
  VkBaseInStructure* last = nullptr;
  for (const VkBaseInStructure* link = first; link != nullptr; link = link->pNext) {
    auto* copy = reinterpret_cast<VkBaseInStructure*>(
        links_.emplace_back(SizeOf(*link) / sizeof(uint64_t) + 1).data());
    std::memcpy(copy, link, SizeOf(*link));
    if (last == nullptr) {
      next = copy;
    } else {
      last->pNext = copy;
    }
    last = copy;
  }
  return true;
}

VkImageUsageFlags StencilUsage(const VkImageCreateInfo& info) {
  const VkImageStencilUsageCreateInfo* stencil = FindStencilUsage(info);
  return stencil != nullptr ? stencil->stencilUsage : info.usage;
}

template <>
Widened<VkBufferCreateInfo>::Widened(const Device& /*device*/, const VkBufferCreateInfo& original)
    : info(original) {
  const auto usage2 = [&] { return FindInChain<BufferUsage2>(info.pNext, kBufferUsage2Type); };
  usage = usage2() != nullptr ? usage2()->usage : info.usage;
  if ((info.flags & VK_BUFFER_CREATE_PROTECTED_BIT) != 0) obstacle = kProtected;
  if ((info.flags & VK_BUFFER_CREATE_SPARSE_BINDING_BIT) != 0) obstacle = kSparse;
  if (IsChecking() || obstacle != nullptr || (usage & VK_BUFFER_USAGE_TRANSFER_SRC_BIT) != 0)
    return;
  added = chain.Copy(info.pNext);
  if (!added) {
    obstacle = kForeign;
  } else if (usage2() != nullptr) {
    const_cast<BufferUsage2*>(usage2())->usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
  } else {
    info.usage |= VK_BUFFER_USAGE_TRANSFER_SRC_BIT;
  }
}

template <>
Widened<VkImageCreateInfo>::Widened(const Device& device, const VkImageCreateInfo& original)
    : info(original), usage(original.usage) {
  if ((info.flags & VK_IMAGE_CREATE_PROTECTED_BIT) != 0) obstacle = kProtected;
  if ((info.flags & VK_IMAGE_CREATE_SPARSE_BINDING_BIT) != 0) obstacle = kSparse;
  if ((info.flags & VK_IMAGE_CREATE_SUBSAMPLED_BIT_EXT) != 0) obstacle = "it is subsampled.";
  if (((usage | StencilUsage(info)) & VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT) != 0) {
    obstacle = "it is a transient attachment, which need have no contents outside its render pass.";
  }
  if (const auto* owner = FindInChain<VkImageSwapchainCreateInfoKHR>(
          info.pNext, VK_STRUCTURE_TYPE_IMAGE_SWAPCHAIN_CREATE_INFO_KHR);
      owner != nullptr && owner->swapchain != VK_NULL_HANDLE) {
    // Its usage must be that of the swapchain.
    const std::lock_guard lock(TheProcess().mutex);
    const std::vector<ResourcePtr> images = Get(device.swapchains, owner->swapchain);
    added = !images.empty() && images.front()->usage_added;
    if (added) info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    obstacle = "it is a swapchain's. The last presented one is listed as \"frame\".";
  }
  if (IsChecking() || obstacle != nullptr ||
      (usage & StencilUsage(info) & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0)
    return;
  if (info.tiling > VK_IMAGE_TILING_LINEAR || !chain.Copy(info.pNext)) {
    obstacle = kForeign;
  } else if (!CanBeCopied(device, info)) {
    obstacle = "the device cannot copy from an image of this kind.";
  } else {
    added = true;
    info.usage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    if (const VkImageStencilUsageCreateInfo* stencil = FindStencilUsage(info)) {
      const_cast<VkImageStencilUsageCreateInfo*>(stencil)->stencilUsage |=
          VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    }
  }
}

template <>
Widened<VkSwapchainCreateInfoKHR>::Widened(const Device& device,
                                           const VkSwapchainCreateInfoKHR& original)
    : info(original), usage(original.imageUsage) {
  if ((info.flags & VK_SWAPCHAIN_CREATE_PROTECTED_BIT_KHR) != 0) obstacle = kProtected;
  if (IsChecking() || obstacle != nullptr || (usage & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0) return;
  VkSurfaceCapabilitiesKHR surface{};
  added = info.presentMode <= VK_PRESENT_MODE_FIFO_RELAXED_KHR &&
          device.instance->next.GetPhysicalDeviceSurfaceCapabilitiesKHR(
              device.physical, info.surface, &surface) == VK_SUCCESS &&
          (surface.supportedUsageFlags & VK_IMAGE_USAGE_TRANSFER_SRC_BIT) != 0;
  if (added) {
    info.imageUsage |= VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
  } else {
    obstacle = "its surface does not allow copying from a swapchain's images.";
  }
}

}  // namespace vkmap::layer
