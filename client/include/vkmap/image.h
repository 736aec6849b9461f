// Tightly packed texels, to and from a linear image whose rows may be padded.
// Make one with Client::AllocateImage.
#ifndef VKMAP_IMAGE_H_
#define VKMAP_IMAGE_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "vkmap/client.h"

namespace vkmap {

// Texels of one mip level: row by row, slice by slice, then layer by layer. A compressed image
// gives rows of its blocks, and one with several planes gives only the first.
struct TexelRegion {
  uint32_t mip_level = 0;
  uint32_t first_layer = 0;
  uint32_t layer_count = 1;
};

// Both use the device's view, so they need no mapping. They return the path taken.
VKMAP_API absl::StatusOr<Route> DownloadTexels(const Allocation& image, const Sink& sink,
                                               TexelRegion region = {});
VKMAP_API absl::StatusOr<Route> UploadTexels(const Allocation& image, const Source& source,
                                             TexelRegion region = {});

}  // namespace vkmap

#endif  // VKMAP_IMAGE_H_
