// The rules of creating an image and asking for its layout.
#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "common/rules/checker.h"
#include "common/rules/rules.h"

namespace vkmap::rules {

void CheckImage(const ImageInfo& image, const std::optional<ImageLimits>& limits, Findings& out) {
  Checker check(out);
  check.Positive("VUID-VkImageCreateInfo-extent-00944", "width", image.width);
  check.Positive("VUID-VkImageCreateInfo-extent-00945", "height", image.height);
  check.Positive("VUID-VkImageCreateInfo-extent-00946", "depth", image.depth);
  check.Positive("VUID-VkImageCreateInfo-mipLevels-00947", "mip_levels", image.mip_levels);
  check.Positive("VUID-VkImageCreateInfo-arrayLayers-00948", "array_layers", image.array_layers);
  if (image.three_dimensional) {
    check.AtMost("VUID-VkImageCreateInfo-imageType-00961", "array_layers", image.array_layers,
                 {"that of a 3D image", 1});
  } else {
    check.AtMost("VUID-VkImageCreateInfo-imageType-00957", "depth", image.depth,
                 {"that of a 2D image", 1});
  }
  const uint64_t chain = std::bit_width(std::max({image.width, image.height, image.depth, 1U}));
  check.AtMost("VUID-VkImageCreateInfo-mipLevels-00958", "mip_levels", image.mip_levels,
               {"the length of the full mip chain", chain});
  if (!limits) {
    check.Fail(kInvalid, "VUID-VkImageCreateInfo-imageCreateMaxMipLevels-02251", "format",
               image.format, 0,
               absl::StrCat("format ", image.format, " is not an uncompressed colour format that ",
                            "the device supports for this image type and tiling."));
    return;
  }
  const char* const most = "the device's limit";
  check.AtMost("VUID-VkImageCreateInfo-extent-02252", "width", image.width, {most, limits->width});
  check.AtMost("VUID-VkImageCreateInfo-extent-02253", "height", image.height,
               {most, limits->height});
  check.AtMost("VUID-VkImageCreateInfo-extent-02254", "depth", image.depth, {most, limits->depth});
  check.AtMost("VUID-VkImageCreateInfo-mipLevels-02255", "mip_levels", image.mip_levels,
               {most, limits->mip_levels});
  check.AtMost("VUID-VkImageCreateInfo-arrayLayers-02256", "array_layers", image.array_layers,
               {most, limits->array_layers});
}

void CheckSubresource(const ImageInfo* image, Subresource subresource, Findings& out) {
  constexpr uint32_t kColour = 1;
  Checker check(out);
  if (image == nullptr) {
    Missing("VUID-vkGetImageSubresourceLayout-image-parameter", "image", out);
  } else {
    if (image->optimal_tiling) {
      check.Fail(kWrongState, "VUID-vkGetImageSubresourceLayout-image-07790", "image", 0, 0,
                 "the image has optimal tiling, not linear.");
    }
    check.Below("VUID-vkGetImageSubresourceLayout-mipLevel-01716", "mip_level",
                subresource.mip_level, {"the number of mip levels", image->mip_levels});
    check.Below("VUID-vkGetImageSubresourceLayout-arrayLayer-01717", "array_layer",
                subresource.array_layer, {"the number of layers", image->array_layers});
    if (subresource.aspect_mask != kColour) {
      check.Fail(kInvalid, "VUID-vkGetImageSubresourceLayout-format-08886", "aspect_mask",
                 subresource.aspect_mask, kColour,
                 absl::StrCat("aspect_mask is ", subresource.aspect_mask,
                              ", and a colour format takes the colour aspect, 1."));
    }
  }
  if (!std::has_single_bit(subresource.aspect_mask)) {
    check.Fail(kInvalid, "VUID-vkGetImageSubresourceLayout-aspectMask-00997", "aspect_mask",
               subresource.aspect_mask, kColour,
               absl::StrCat("aspect_mask ", subresource.aspect_mask, " is not a single aspect."));
  }
}

}  // namespace vkmap::rules
