#include "common/data/formats/texture_files.h"

#include <algorithm>
#include <bit>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/data/texels/packing.h"

namespace vkmap::data {

absl::StatusOr<uint64_t> CheckTextureSize(const ImageInfo& image, uint64_t most) {
  const uint32_t longest = std::max({image.width, image.height, image.depth});
  const std::string described = absl::StrCat(
      "an image of ", image.width, " by ", image.height,
      image.three_dimensional ? absl::StrCat(" by ", image.depth) : "", " texels with ",
      Counted(image.mip_levels, "mip level"), " and ", Counted(image.array_layers, "layer"));
  const std::optional<uint64_t> size = PackedSize(image);
  if (!size || image.mip_levels > static_cast<uint32_t>(std::bit_width(longest)) ||
      (image.three_dimensional && image.array_layers > 1)) {
    return absl::InvalidArgumentError(
        absl::StrCat("its header describes ", described, ", which Vulkan cannot have."));
  }
  if (std::max(longest, image.array_layers) > kMaxPackedExtent || *size > most) {
    return absl::InvalidArgumentError(
        absl::StrCat(described, " is beyond the limits: ", kMaxPackedExtent,
                     " along each axis, and ", FormatSize(most), " in all."));
  }
  return *size;
}

}  // namespace vkmap::data
