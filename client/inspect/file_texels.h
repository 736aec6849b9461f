// The texels of an image from a file, in the form of those that they are compared with.
#ifndef VKMAP_CLIENT_INSPECT_FILE_TEXELS_H_
#define VKMAP_CLIENT_INSPECT_FILE_TEXELS_H_

#include "client/inspect/payload.h"
#include "common/data/texels/picture.h"

namespace vkmap::inspect {

// One layer or slice of `image`, whose bytes `file` has, with the channels and the scalar of
// `wanted`.
absl::StatusOr<data::Picture> ReadTexelsAs(const Payload& file, const ImageInfo& image,
                                           uint64_t mip, uint64_t layer,
                                           const data::TexelFormat& wanted, Remarks& remarks);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_FILE_TEXELS_H_
