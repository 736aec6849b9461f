// Allocates an image that a file holds. This is for the command, and is not installed.
#ifndef VKMAP_CLIENT_SRC_PACKED_IMAGE_H_
#define VKMAP_CLIENT_SRC_PACKED_IMAGE_H_

#include "vkmap/client.h"

namespace vkmap::internal {

// Like Client::AllocateImage, but with AllocateRequest.packed, so the format may be any.
VKMAP_API absl::StatusOr<Allocation> AllocatePacked(const Client& client, const ImageInfo& image,
                                                    const AllocateOptions& options);

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_PACKED_IMAGE_H_
