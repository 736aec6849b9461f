// Decoders for single blocks of 4 by 4 texels. Every pattern of bits has a value, so none fails.
// The Khronos Data Format Specification describes the formats.
#ifndef VKMAP_COMMON_DATA_TEXELS_BLOCKS_CODECS_H_
#define VKMAP_COMMON_DATA_TEXELS_BLOCKS_CODECS_H_

#include <array>
#include <cstddef>
#include <cstdint>

namespace vkmap::data {

// Red, green, blue and alpha for each texel, left to right and down.
template <typename Code>
using BlockTexels = std::array<std::array<Code, 4>, 16>;

// Gives the bits of half floats.
BlockTexels<uint16_t> DecodeBc6h(const std::byte* block, bool is_signed);
BlockTexels<uint8_t> DecodeBc7(const std::byte* block);

// `alpha_bits` is 0, 1 or 8.
BlockTexels<uint8_t> DecodeEtc2(const std::byte* block, int alpha_bits);
// Widens the 11-bit values of one or two channels to 16 bits.
BlockTexels<uint16_t> DecodeEac(const std::byte* block, size_t channels, bool is_signed);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_BLOCKS_CODECS_H_
