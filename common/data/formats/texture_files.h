// Files that hold a whole image, with its mip levels and layers: DDS, KTX 2 and OpenEXR.
#ifndef VKMAP_COMMON_DATA_FORMATS_TEXTURE_FILES_H_
#define VKMAP_COMMON_DATA_FORMATS_TEXTURE_FILES_H_

#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "vkmap/types.h"

namespace vkmap::data {

struct Texture {
  ImageInfo image;                    // The faces of a cube are layers.
  std::vector<std::byte> bytes;       // As PackedLayout has them.
  std::vector<std::string> warnings;  // Sentences about what is left out, or may be misread.
};

// Each refuses an image of more than `most` bytes. An error follows "Cannot read FILE: ".
absl::StatusOr<Texture> DecodeDds(Bytes file, uint64_t most);
absl::StatusOr<Texture> DecodeKtx2(Bytes file, uint64_t most);
// `wanted` names a layer, a part or one channel. If it is empty, the file's main one is taken.
absl::StatusOr<Texture> DecodeExr(Bytes file, const std::string& wanted, uint64_t most);

// The PackedSize of an image that a file's header describes, unless there can be no such image.
absl::StatusOr<uint64_t> CheckTextureSize(const ImageInfo& image, uint64_t most);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_FORMATS_TEXTURE_FILES_H_
