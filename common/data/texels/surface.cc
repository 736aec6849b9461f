#include "common/data/texels/surface.h"

#include <algorithm>
#include <utility>

namespace vkmap::data {
namespace {

uint64_t BlocksFor(uint64_t texels, uint32_t block) { return RoundUp(texels, block) / block; }

}  // namespace

Range BlockRows(const Plane& plane, Range lines) {
  const uint64_t first = lines.offset / plane.block_height;
  return {first, BlocksFor(End(lines), plane.block_height) - first};
}

Surface Surface::Packed(Format format, uint32_t width, uint32_t height, uint64_t offset,
                        uint64_t pitch) {
  Surface surface{std::move(format), width, height};
  const Plane& first = surface.format.planes.front();
  for (size_t i = 0; i < surface.format.planes.size(); ++i) {
    const Plane& plane = surface.format.planes[i];
    const uint64_t scaled =
        pitch * plane.block_size * first.block_width / first.block_size / plane.block_width;
    surface.planes.push_back({offset, std::max(scaled, surface.RowSize(i))});
    offset = SaturatingAdd(offset, SaturatingMultiply(surface.planes.back().pitch,
                                                      BlocksFor(height, plane.block_height)));
  }
  return surface;
}

uint64_t Surface::RowSize(size_t plane) const {
  return BlocksFor(width, format.planes[plane].block_width) * format.planes[plane].block_size;
}

Range Surface::BytesOf(Range lines) const {
  if (lines.size == 0) return {planes.front().offset, 0};
  uint64_t begin = kWholeSize;
  uint64_t end = 0;
  for (size_t i = 0; i < planes.size(); ++i) {
    const Range blocks = BlockRows(format.planes[i], lines);
    const auto start_of = [&](uint64_t row) {
      return SaturatingAdd(planes[i].offset, SaturatingMultiply(row, planes[i].pitch));
    };
    begin = std::min(begin, start_of(blocks.offset));
    end = std::max(end, SaturatingAdd(start_of(End(blocks) - 1), RowSize(i)));
  }
  return {begin, std::min(end - begin, kWholeSize - 1)};  // Too large, and not the whole size.
}

std::vector<Range> Surface::RangesOf(Range lines) const {
  std::vector<Range> ranges;
  for (size_t i = 0; i < planes.size() && lines.size > 0; ++i) {
    const Range blocks = BlockRows(format.planes[i], lines);
    for (uint64_t row = blocks.offset; row < End(blocks); ++row) {
      AppendMerged(
          ranges,
          {SaturatingAdd(planes[i].offset, SaturatingMultiply(row, planes[i].pitch)), RowSize(i)});
    }
  }
  return ranges;
}

}  // namespace vkmap::data
