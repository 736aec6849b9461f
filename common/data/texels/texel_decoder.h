// Turns a surface's bytes into texels.
#ifndef VKMAP_COMMON_DATA_TEXELS_TEXEL_DECODER_H_
#define VKMAP_COMMON_DATA_TEXELS_TEXEL_DECODER_H_

#include <optional>

#include "common/data/texels/blocks/decompressor.h"
#include "common/data/texels/picture.h"
#include "common/data/texels/surface.h"

namespace vkmap::data {

// Colour channels that are whole 8- or 16-bit integers stay the stored ones, as in a PNG, and most
// compressed formats decode to such. All others become what a shader reads. `format` is decodable.
TexelFormat DecodedFormat(const Format& format);

// Whether decoding leaves each texel's bytes as they are.
bool IsStoredAsDecoded(const Format& format);

// The first VkFormat whose texels are `format` as they are, which is UNORM where there is one; or
// 0.
uint32_t ToVulkan(const TexelFormat& format);

class TexelDecoder {
 public:
  // `surface` is decodable, and outlives it.
  explicit TexelDecoder(const Surface& surface);

  // Takes the bytes of RangesOf(lines), back to back. Sets `texels` to the lines, in DecodedFormat.
  absl::Status Decode(Range lines, Bytes bytes, std::vector<std::byte>& texels);

 private:
  // These decode lines of one layer, and remove what they have used from `bytes`.
  absl::Status Decompress(Range lines, Bytes& bytes, std::byte* out);
  void Unpack(Range lines, Bytes& bytes, std::byte* out) const;

  const Surface& surface_;
  const TexelFormat decoded_;
  const uint64_t line_size_;
  std::optional<Decompressor> decompressor_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_TEXEL_DECODER_H_
