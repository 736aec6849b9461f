// Decoded texels, and turning them into something that a screen can show.
#ifndef VKMAP_COMMON_DATA_TEXELS_PICTURE_H_
#define VKMAP_COMMON_DATA_TEXELS_PICTURE_H_

#include <cstdint>
#include <optional>
#include <string>
#include <utility>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "common/data/types/scalar.h"

namespace vkmap::data {

// A decoded texel: a few channels of one scalar type.
struct TexelFormat {
  Scalar scalar = Scalar::kU8;
  std::string order = "rgba";  // Each channel's letter, as in Channel::name.

  uint32_t channels() const { return order.size(); }
  uint32_t size() const { return channels() * InfoOf(scalar).size; }
  // "rgba8", "r32f".
  std::string Name() const;
  friend bool operator==(const TexelFormat&, const TexelFormat&) = default;
};

// Tightly packed texels, little-endian.
struct Picture {
  uint32_t width = 0;
  uint32_t height = 0;
  TexelFormat format;
  std::vector<std::byte> texels;
};

// Fails if a picture would be empty or beyond the limits.
absl::Status CheckPictureSize(uint64_t width, uint64_t height, const TexelFormat& format);

// The values that become black and white.
using ValueRange = std::pair<double, double>;

// From the least to the greatest finite colour value.
ValueRange FindRange(const Picture& picture);

// Grey, RGB or RGBA, in u16 for 16-bit integers and else in u8. Without a range,
// integers use all of theirs and floats 0 to 1; alpha always does. A texel with a
// NaN becomes opaque magenta.
Picture Develop(const Picture& picture, std::optional<ValueRange> range);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_PICTURE_H_
