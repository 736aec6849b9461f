#include "daemon/device/image.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/refusal.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/texels/format.h"

namespace vkmap::device {
namespace {

constexpr VkImageUsageFlags kUsage =
    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

// Bytes a texel, or 0 for anything but Vulkan 1.0's uncompressed colour formats.
uint32_t TexelSize(uint32_t format) {
  const data::Format* known =
      format <= VK_FORMAT_E5B9G9R9_UFLOAT_PACK32 ? data::FindFormat(format) : nullptr;
  return known == nullptr ? 0 : known->planes.front().block_size;
}

VkImageType TypeOf(const ImageInfo& info) {
  return info.three_dimensional ? VK_IMAGE_TYPE_3D : VK_IMAGE_TYPE_2D;
}

VkImageTiling TilingOf(const ImageInfo& info) {
  return info.optimal_tiling ? VK_IMAGE_TILING_OPTIMAL : VK_IMAGE_TILING_LINEAR;
}

uint32_t Minify(uint32_t extent, uint32_t level) { return std::max(extent >> level, 1U); }

// Drivers size images in 32 bits here and there, so they never see one that is too large.
absl::Status CheckSize(const ImageInfo& info, uint64_t limit) {
  uint64_t size = 0;
  for (uint32_t level = 0; level < info.mip_levels; ++level) {
    // Allows for the padding of rows and of tiles.
    uint64_t bytes = RoundUp(uint64_t{Minify(info.width, level)} * TexelSize(info.format), 64);
    bytes = SaturatingMultiply(bytes, RoundUp(Minify(info.height, level), 4));
    bytes = SaturatingMultiply(bytes, uint64_t{Minify(info.depth, level)} * info.array_layers);
    size = SaturatingAdd(size, bytes);
  }
  if (size <= limit) return absl::OkStatus();
  return Refuse(absl::StatusCode::kResourceExhausted, "create the image",
                {.rule = "VKMAP-limit-allocation-size",
                 .message = absl::StrCat("it needs about ", FormatSize(size),
                                         ", and the device's limit is ", FormatSize(limit), "."),
                 .field = "size",
                 .value = size,
                 .limit = limit});
}

}  // namespace

VulkanImage::VulkanImage(const Context& context, const ImageInfo& info,
                         std::vector<uint32_t> vulkan_types)
    : device_(context.device()),
      info_(info),
      vulkan_types_(std::move(vulkan_types)),
      image_(context.device()) {}

std::optional<rules::ImageLimits> VulkanImage::Limits(const Context& context, const ImageInfo& info,
                                                      Sharing sharing) {
  const bool shared = sharing != Sharing::kNone;
  if (TexelSize(info.format) == 0 ||
      (sharing == Sharing::kPages && context.import_alignment() == 0) ||
      (sharing == Sharing::kExport && !context.can_export())) {
    return std::nullopt;
  }
  const VkPhysicalDeviceExternalImageFormatInfo external{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_IMAGE_FORMAT_INFO,
      .handleType = HandleType(sharing)};
  const VkPhysicalDeviceImageFormatInfo2 query{
      .sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGE_FORMAT_INFO_2,
      .pNext = shared ? &external : nullptr,
      .format = static_cast<VkFormat>(info.format),
      .type = TypeOf(info),
      .tiling = TilingOf(info),
      .usage = kUsage};
  VkExternalImageFormatProperties external_answer{
      .sType = VK_STRUCTURE_TYPE_EXTERNAL_IMAGE_FORMAT_PROPERTIES};
  VkImageFormatProperties2 answer{.sType = VK_STRUCTURE_TYPE_IMAGE_FORMAT_PROPERTIES_2,
                                  .pNext = shared ? &external_answer : nullptr};
  if (vkGetPhysicalDeviceImageFormatProperties2(context.physical(), &query, &answer) !=
      VK_SUCCESS) {
    return std::nullopt;
  }
  const VkExternalMemoryFeatureFlags features =
      external_answer.externalMemoryProperties.externalMemoryFeatures;
  if (shared && ((features & NeededFeature(sharing)) == 0 ||
                 (features & VK_EXTERNAL_MEMORY_FEATURE_DEDICATED_ONLY_BIT) != 0)) {
    return std::nullopt;
  }
  const VkImageFormatProperties& limits = answer.imageFormatProperties;
  return rules::ImageLimits{limits.maxExtent.width, limits.maxExtent.height,
                            limits.maxExtent.depth, limits.maxMipLevels,
                            limits.maxArrayLayers,  limits.maxResourceSize};
}

absl::StatusOr<std::unique_ptr<VulkanImage>> VulkanImage::Create(
    Context& context, const ImageInfo& info, Sharing sharing, std::vector<uint32_t> vulkan_types) {
  const rules::ImageLimits limits =
      Limits(context, info, Sharing::kNone).value_or(rules::ImageLimits{});
  RETURN_IF_ERROR(CheckSize(info, std::min(limits.resource_size, context.max_allocation_size())));

  std::unique_ptr<VulkanImage> image(new VulkanImage(context, info, std::move(vulkan_types)));
  Findings if_shared;
  rules::CheckImage(info, Limits(context, info, sharing), if_shared);
  image->sharing_ = if_shared.ok() ? sharing : Sharing::kNone;
  const VkExternalMemoryImageCreateInfo external{
      .sType = VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_IMAGE_CREATE_INFO,
      .handleTypes = static_cast<VkFlags>(HandleType(sharing))};
  const VkImageCreateInfo create{.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                 .pNext = image->sharing_ != Sharing::kNone ? &external : nullptr,
                                 .imageType = TypeOf(info),
                                 .format = static_cast<VkFormat>(info.format),
                                 .extent = {info.width, info.height, info.depth},
                                 .mipLevels = info.mip_levels,
                                 .arrayLayers = info.array_layers,
                                 .samples = VK_SAMPLE_COUNT_1_BIT,
                                 .tiling = TilingOf(info),
                                 .usage = kUsage};
  RETURN_IF_ERROR(context.Check(image->image_.Create(vkCreateImage, create), "vkCreateImage"));
  const VkImageMemoryRequirementsInfo2 query{VK_STRUCTURE_TYPE_IMAGE_MEMORY_REQUIREMENTS_INFO_2,
                                             nullptr, image->handle()};
  VkMemoryDedicatedRequirements dedicated{VK_STRUCTURE_TYPE_MEMORY_DEDICATED_REQUIREMENTS};
  VkMemoryRequirements2 requirements{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2, &dedicated};
  vkGetImageMemoryRequirements2(context.device(), &query, &requirements);
  image->requirements_ = requirements.memoryRequirements;
  image->dedicated_ = dedicated.requiresDedicatedAllocation != VK_FALSE;
  return image;
}

void VulkanImage::RecordGeneralLayout(VkCommandBuffer commands) const {
  const VkImageMemoryBarrier barrier{
      .sType = VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
      .dstAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT | VK_ACCESS_HOST_WRITE_BIT,
      .newLayout = VK_IMAGE_LAYOUT_GENERAL,
      .srcQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .dstQueueFamilyIndex = VK_QUEUE_FAMILY_IGNORED,
      .image = handle(),
      .subresourceRange = {VK_IMAGE_ASPECT_COLOR_BIT, 0, info_.mip_levels, 0, info_.array_layers}};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TOP_OF_PIPE_BIT,
                       VK_PIPELINE_STAGE_TRANSFER_BIT | VK_PIPELINE_STAGE_HOST_BIT, 0, 0, nullptr,
                       0, nullptr, 1, &barrier);
}

bool VulkanImage::Supports(uint32_t memory_type) const {
  return (requirements_.memoryTypeBits >> vulkan_types_[memory_type] & 1) != 0;
}

SubresourceLayout VulkanImage::Layout(Subresource subresource) const {
  const uint32_t level = subresource.mip_level;
  const VkImageSubresource query{subresource.aspect_mask, level, subresource.array_layer};
  VkSubresourceLayout layout{};
  vkGetImageSubresourceLayout(device_, handle(), &query, &layout);
  const uint32_t height = Minify(info_.height, level), depth = Minify(info_.depth, level);
  // lavapipe 22.3 gives each subresource the size of the whole image.
  if (layout.size >= requirements_.size && (info_.mip_levels > 1 || info_.array_layers > 1)) {
    layout.size =
        std::min(info_.three_dimensional ? depth * layout.depthPitch : height * layout.rowPitch,
                 requirements_.size - layout.offset);
  }
  // Vulkan leaves the pitches that an image does not use undefined.
  return {.offset = layout.offset,
          .size = layout.size,
          .row_pitch = layout.rowPitch,
          .array_pitch = info_.array_layers > 1 ? layout.arrayPitch : 0,
          .depth_pitch = info_.three_dimensional ? layout.depthPitch : 0,
          .texel_size = TexelSize(info_.format),
          .width = Minify(info_.width, level),
          .height = height,
          .depth = depth};
}

}  // namespace vkmap::device
