// Pictures as PNG and OpenEXR files.
#ifndef VKMAP_COMMON_DATA_FORMATS_PICTURE_FILES_H_
#define VKMAP_COMMON_DATA_FORMATS_PICTURE_FILES_H_

#include "common/data/texels/picture.h"

namespace vkmap::data {

// Gives one channel for grey without transparency, and else four.
absl::StatusOr<Picture> DecodePng(Bytes file);
// Takes what Develop gives.
absl::StatusOr<std::vector<std::byte>> EncodePng(const Picture& picture);

// Takes floats. Half floats stay so, and the rest become 32 bits.
absl::StatusOr<std::vector<std::byte>> EncodeExr(const Picture& picture);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_FORMATS_PICTURE_FILES_H_
