// Texel formats, and turning texels into something that a PNG can hold.
#ifndef VKMAP_COMMON_DATA_FORMATS_PICTURE_H_
#define VKMAP_COMMON_DATA_FORMATS_PICTURE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "common/data/types/scalar.h"

namespace vkmap::data {

struct TexelFormat {
  Scalar scalar = Scalar::kU8;
  uint32_t channels = 4;
  bool bgr = false;

  uint32_t size() const { return channels * InfoOf(scalar).size; }
  friend bool operator==(const TexelFormat&, const TexelFormat&) = default;
};

// For the VkFormats whose channels are whole 8-, 16- or 32-bit values.
std::optional<TexelFormat> FromVulkan(uint32_t format);
// The first VkFormat that fits, which is UNORM where there is one; or 0.
uint32_t ToVulkan(TexelFormat format);
// "rgba8", "bgra8", "r16", "rgba16f", "r32f", "rg16i"; or a VkFormat's name, like R8G8B8A8_UNORM.
absl::StatusOr<TexelFormat> ParseTexelFormat(const std::string& name);
std::string NameOf(TexelFormat format);

// Tightly packed texels, little-endian.
struct Picture {
  uint32_t width = 0;
  uint32_t height = 0;
  TexelFormat format;
  std::vector<std::byte> texels;
};

// Fails if a picture would be empty or beyond the limits.
absl::Status CheckPictureSize(uint64_t width, uint64_t height, TexelFormat format);

// The values that become black and white.
using ValueRange = std::pair<double, double>;

// From the least to the greatest finite colour value.
ValueRange FindRange(const Picture& picture);

// Grey, RGB or RGBA, in u16 for 16-bit integers and else in u8. Without a range,
// integers use all of theirs and floats 0 to 1; alpha always does. A texel with a
// NaN becomes opaque magenta.
Picture Develop(const Picture& picture, std::optional<ValueRange> range);

// Gives one channel for grey without transparency, and else four.
absl::StatusOr<Picture> DecodePng(Bytes file);
// Takes what Develop gives.
absl::StatusOr<std::vector<std::byte>> EncodePng(const Picture& picture);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_FORMATS_PICTURE_H_
