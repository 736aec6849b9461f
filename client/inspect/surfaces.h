// Finding the texels in an allocation: a slice of an image, or a buffer that is said to hold some.
#ifndef VKMAP_CLIENT_INSPECT_SURFACES_H_
#define VKMAP_CLIENT_INSPECT_SURFACES_H_

#include <optional>
#include <string>

#include "client/inspect/remarks.h"
#include "common/data/texels/texel_decoder.h"
#include "vkmap/client.h"

namespace vkmap::inspect {

inline constexpr uint64_t kAllLayers = kWholeSize;

struct TexelChoice {
  std::optional<uint64_t> mip;
  std::optional<uint64_t> layer;  // Or the slice of a 3D image. It may be kAllLayers.
  std::optional<data::Format> format;
  // For a buffer.
  std::optional<uint64_t> width;
  std::optional<uint64_t> height;
  std::optional<uint64_t> pitch;

  bool all_layers() const { return layer == kAllLayers; }
  bool any() const { return mip || layer || format || width || height || pitch; }
};

// `within` is for a buffer, and must be the whole of an image.
absl::StatusOr<data::Surface> FindSurface(const Allocation& allocation, const TexelChoice& choice,
                                          Range within);

// How many --layer can choose from at this level.
uint64_t SliceCount(const ImageInfo& image, uint64_t mip);

// The height and the width, after the number of layers if all were chosen.
std::vector<uint64_t> ShapeOf(const data::Surface& surface, const TexelChoice& choice);
// One layer's raw blocks as an array: their rows, their columns, and the bytes of each.
std::vector<uint64_t> ShapeOfBlocks(const data::Surface& surface);

// Such as "layer 0 of 3", or for kAllLayers "all 4 slices".
std::string DescribeLayer(const ImageInfo& image, uint64_t mip, uint64_t layer);
// Says which part the surface is, as in "R8_UNORM, 64 by 64, mip 1 of 7". It warns if that is one
// layer of several, and the user did not choose it.
Remarks Describe(const data::Surface& surface, const std::optional<ImageInfo>& image,
                 const TexelChoice& choice);

// The bytes of a range, whole, in memory.
absl::StatusOr<Route> Fetch(const Allocation& allocation, Range range,
                            std::vector<std::byte>& bytes, const TransferOptions& options = {});

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SURFACES_H_
