// Two-dimensional slices of an image, as they lie in memory.
#ifndef VKMAP_COMMON_DATA_TEXELS_SURFACE_H_
#define VKMAP_COMMON_DATA_TEXELS_SURFACE_H_

#include <vector>

#include "common/base/ranges.h"
#include "common/data/texels/format.h"

namespace vkmap::data {

// A "line" is a row of texels. With several layers, the lines are numbered on from one to the next.
struct Surface {
  struct Rows {
    uint64_t offset = 0;
    uint64_t pitch = 0;  // From one row of blocks to the next.
  };

  // The planes lie back to back from `offset`. `pitch` is the first one's, or 0 for no padding.
  static Surface Packed(Format format, uint32_t width, uint32_t height, uint64_t offset = 0,
                        uint64_t pitch = 0);

  Format format;
  uint32_t width = 0;
  uint32_t height = 0;
  std::vector<Rows> planes;  // Of the first layer.
  uint32_t layers = 1;       // These may be the slices of a 3D image.
  uint64_t layer_pitch = 0;

  uint64_t lines() const { return uint64_t{height} * layers; }
  uint64_t texels() const { return width * lines(); }
  // The bytes in a row of blocks, without padding.
  uint64_t RowSize(size_t plane = 0) const;
  // From the first to the last byte that these lines need.
  Range BytesOf(Range lines) const;
  // Just the bytes that they need, without padding or other lines between them.
  std::vector<Range> RangesOf(Range lines) const;
  // Only one plane of one layer can be cut, as the others lie after all of it.
  bool cuttable() const { return planes.size() == 1 && layers == 1; }
  // A rectangle of it, which starts at a block.
  Surface Cut(Range across, Range down) const;
  // Those at the start of `lines` that are in one layer, by their numbers in that layer.
  Range InFirstLayer(Range lines) const {
    return Intersect({lines.offset % height, lines.size}, {0, height});
  }
};

// The rows of blocks in `plane` that hold these lines of one layer.
Range BlockRows(const Plane& plane, Range lines);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TEXELS_SURFACE_H_
