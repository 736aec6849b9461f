// Decoded texels, and turning them into something that a screen can show.
#ifndef VKMAP_COMMON_DATA_TEXELS_PICTURE_H_
#define VKMAP_COMMON_DATA_TEXELS_PICTURE_H_

#include <cmath>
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

inline constexpr uint64_t kMaxPictureSide = 65536;
inline constexpr uint64_t kMaxPictureSize = kGiB;
inline constexpr uint64_t kMaxTexelSize = 32;

// Fails if a picture would be empty or beyond those limits.
absl::Status CheckPictureSize(uint64_t width, uint64_t height, const TexelFormat& format);

// The values that become black and white.
using ValueRange = std::pair<double, double>;

// Finds the least and the greatest finite colour value, in a picture that may come in parts.
class RangeFinder {
 public:
  void Add(const Picture& picture);
  ValueRange range() const;

 private:
  ValueRange found_{HUGE_VAL, -HUGE_VAL};
};

// Without a range, integers use all of theirs and floats 0 to 1; alpha always does.
struct Levels {
  std::optional<ValueRange> range;
  bool automatic = false;  // From the least to the greatest.

  bool given() const { return range || automatic; }
};

// Which texels have a NaN. Empty if none has.
std::vector<bool> FindNans(const Picture& picture);

// Grey, RGB or RGBA, in u16 for 16-bit integers and else in u8. A texel with a NaN becomes opaque
// magenta.
Picture Develop(const Picture& picture, Levels levels, const std::vector<bool>& nans);
inline Picture Develop(const Picture& picture, Levels levels) {
  return Develop(picture, levels, FindNans(picture));
}

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_PICTURE_H_
