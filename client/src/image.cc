#include "vkmap/image.h"

#include <algorithm>
#include <vector>

#include "absl/strings/str_cat.h"
#include "client/src/range_batches.h"
#include "common/base/status_macros.h"

namespace vkmap {
namespace {

// Where the region's rows lie, in order. Rows without padding between them are one range.
absl::StatusOr<std::vector<Range>> Rows(const Allocation& image, TexelRegion region) {
  if (region.layer_count == 0) return absl::InvalidArgumentError("The region has no layers.");
  // Asking for the last layer has the daemon check them all.
  const auto last = static_cast<uint32_t>(
      std::min<uint64_t>(uint64_t{region.first_layer} + region.layer_count - 1, UINT32_MAX));
  ASSIGN_OR_RETURN(const SubresourceLayout layout,
                   image.client().GetSubresourceLayout(
                       image, {.mip_level = region.mip_level, .array_layer = last}));
  // A block of several texels takes less room than they would. Only an image without padding can
  // have such a format.
  const bool blocks =
      layout.size < uint64_t{layout.width} * layout.height * layout.depth * layout.texel_size;
  if (blocks)
    return std::vector<Range>{{layout.offset - (last - region.first_layer) * layout.size,
                               region.layer_count * layout.size}};
  std::vector<Range> rows;
  for (uint64_t layer = region.first_layer; layer <= last; ++layer) {
    const uint64_t start = layout.offset - (last - layer) * layout.array_pitch;
    for (uint64_t z = 0; z < layout.depth; ++z) {
      for (uint64_t y = 0; y < layout.height; ++y) {
        AppendMerged(rows, {start + z * layout.depth_pitch + y * layout.row_pitch,
                            uint64_t{layout.width} * layout.texel_size});
      }
    }
  }
  return rows;
}

template <typename SinkOrSource>
absl::StatusOr<Route> MoveTexels(const Allocation& image, TexelRegion region,
                                 const SinkOrSource& end) {
  ASSIGN_OR_RETURN(const std::vector<Range> all, Rows(image, region));
  if (!end.callback && end.buffer.size() != TotalSize(all)) {
    return absl::InvalidArgumentError(absl::StrCat(
        "The buffer has ", end.buffer.size(), " bytes, and the texels take ", TotalSize(all), "."));
  }
  return internal::MoveInBatches(image, all, end);
}

}  // namespace

absl::StatusOr<Route> DownloadTexels(const Allocation& image, const Sink& sink,
                                     TexelRegion region) {
  return MoveTexels(image, region, sink);
}

absl::StatusOr<Route> UploadTexels(const Allocation& image, const Source& source,
                                   TexelRegion region) {
  return MoveTexels(image, region, source);
}

}  // namespace vkmap
