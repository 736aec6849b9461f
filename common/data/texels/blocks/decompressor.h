// Decodes the blocks of any compressed format that vkmap knows.
#ifndef VKMAP_COMMON_DATA_TEXELS_BLOCKS_DECOMPRESSOR_H_
#define VKMAP_COMMON_DATA_TEXELS_BLOCKS_DECOMPRESSOR_H_

#include <memory>

#include "common/data/texels/format.h"
#include "common/data/texels/picture.h"

struct astcenc_context;

namespace vkmap::data {

// Floats become half floats, EAC becomes 16-bit integers, and all else becomes 8-bit integers.
TexelFormat DecompressedFormat(const Format& format);

class Decompressor {
 public:
  // `format` is compressed, and outlives it.
  explicit Decompressor(const Format& format);

  // Takes a row of blocks, and gives as many lines as a block is high. Whatever the format, each
  // texel has room for four channels. The result is valid until the next call.
  absl::StatusOr<Bytes> DecodeRow(Bytes blocks);

 private:
  absl::Status DecodeAstcRow(Bytes blocks);

  const Format& format_;
  const TexelFormat decoded_;
  std::shared_ptr<astcenc_context> astc_;
  std::vector<std::byte> lines_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_BLOCKS_DECOMPRESSOR_H_
