// Vulkan's texel formats, and the values in their bits.
#ifndef VKMAP_COMMON_DATA_TEXELS_FORMAT_H_
#define VKMAP_COMMON_DATA_TEXELS_FORMAT_H_

#include <cstddef>
#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/types/scalar.h"

namespace vkmap::data {

enum class Numeric {
  kUnorm,
  kSnorm,
  kUscaled,
  kSscaled,
  kUint,
  kSint,
  kSrgb,
  kSfloat,
  kUfloat,
  kSharedExponent
};

struct Channel {
  char name = 'r';  // One of "rgbads".
  Numeric numeric = Numeric::kUnorm;
  uint32_t bit_offset = 0;  // From the start of its block, whose bytes are little-endian.
  uint32_t bits = 0;
  uint32_t plane = 0;

  // "r", or "depth".
  std::string FieldName() const;
  // What holds the value that a shader would read.
  Scalar ShaderScalar() const;
  // That value. sRGB is made linear.
  Value Decode(const std::byte* block) const;

  friend bool operator==(const Channel&, const Channel&) = default;
};

// Part of an image that is stored apart. Most formats have one.
struct Plane {
  uint32_t block_size = 0;   // In bytes.
  uint32_t block_width = 1;  // In texels.
  uint32_t block_height = 1;

  friend bool operator==(const Plane&, const Plane&) = default;
};

// The compressed formats that vkmap decodes. BC5 counts as BC4, of which it has two blocks.
enum class Compression { kNone, kBc1, kBc2, kBc3, kBc4, kBc6h, kBc7, kEtc2, kEac, kAstc };

struct Format {
  uint32_t number = 0;  // The VkFormat, or 0 if Vulkan has no such one.
  std::string name;     // Without VK_FORMAT_.
  std::vector<Plane> planes;
  // In the name's order. Empty if it is compressed. A 4:2:2 block has "g" twice. A depth and a
  // stencil value lie back to back.
  std::vector<Channel> channels;
  Compression compression = Compression::kNone;

  // Whether each texel has bytes of its own, in one place.
  bool per_texel() const {
    return !channels.empty() && planes.size() == 1 && planes[0].block_width == 1;
  }
  bool decodable() const { return !channels.empty() || compression != Compression::kNone; }
};

const std::vector<Format>& AllFormats();
// Null if there is none.
const Format* FindFormat(uint32_t number);
// By Vulkan's name in any case, with or without VK_FORMAT_.
const Format* FindFormat(const std::string& name);
// Also takes "rgba8", "bgra8", "r16", "rgba16f", "r32f", "rg16i" and so on.
absl::StatusOr<Format> ParseFormat(const std::string& name);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_FORMAT_H_
