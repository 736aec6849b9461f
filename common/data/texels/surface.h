// One two-dimensional slice of an image, as it lies in memory, and its decoding.
#ifndef VKMAP_COMMON_DATA_TEXELS_SURFACE_H_
#define VKMAP_COMMON_DATA_TEXELS_SURFACE_H_

#include <vector>

#include "common/data/texels/format.h"
#include "common/data/texels/picture.h"

namespace vkmap::data {

struct Surface {
  struct Rows {
    uint64_t offset = 0;
    uint64_t pitch = 0;  // From one row of blocks to the next.
  };

  // The planes lie back to back from `offset`. `pitch` is the first one's, or 0 for no padding.
  static Surface Packed(Format format, uint32_t width, uint32_t height, uint64_t offset = 0,
                        uint64_t pitch = 0);

  Format format;
  uint32_t width = 0;
  uint32_t height = 0;
  std::vector<Rows> planes;

  // The bytes in a row of blocks, without padding.
  uint64_t RowSize(size_t plane = 0) const;
  // From the first to the last byte that these rows of texels need.
  Range BytesOf(Range rows) const;

  // These take `bytes` that are exactly BytesOf(rows). The first plane's blocks, without padding,
  std::vector<std::byte> Blocks(Range rows, Bytes bytes) const;
  // and the texels, in DecodedFormat.
  Picture Decode(Range rows, Bytes bytes) const;

  // Just the bytes that these rows need, without padding or other rows between them,
  std::vector<Range> RangesOf(Range rows) const;
  // and the texels, from those back to back.
  Picture DecodeUnpadded(Range rows, Bytes bytes) const;
};

// Colour channels that are whole 8- or 16-bit integers stay the stored ones, as in a PNG, and BC
// decodes to such. All others become what a shader reads. `format` is decodable.
TexelFormat DecodedFormat(const Format& format);

// Whether decoding leaves each texel's bytes as they are.
bool IsStoredAsDecoded(const Format& format);

// The first VkFormat whose texels are `format` as they are, which is UNORM where there is one; or
// 0.
uint32_t ToVulkan(const TexelFormat& format);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_SURFACE_H_
