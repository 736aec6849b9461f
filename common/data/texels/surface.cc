#include "common/data/texels/surface.h"

#include <algorithm>
#include <utility>

namespace vkmap::data {
namespace {

uint64_t BlocksFor(uint64_t texels, uint32_t block) { return RoundUp(texels, block) / block; }

// The bytes of a row of blocks.
Range BlockRow(const Surface& surface, uint64_t layer, size_t plane, uint64_t row) {
  const Surface::Rows& rows = surface.planes[plane];
  const uint64_t start = SaturatingAdd(rows.offset, SaturatingMultiply(layer, surface.layer_pitch));
  return {SaturatingAdd(start, SaturatingMultiply(row, rows.pitch)), surface.RowSize(plane)};
}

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
  const uint64_t last = End(lines) - 1;
  for (size_t i = 0; i < planes.size(); ++i) {
    const auto row_of = [&](uint64_t line) {
      return BlockRow(*this, line / height, i, line % height / format.planes[i].block_height);
    };
    begin = std::min(begin, row_of(lines.offset).offset);
    end = std::max(end, SaturatingAdd(row_of(last).offset, RowSize(i)));
  }
  return {begin, std::min(end - begin, kWholeSize - 1)};  // Too large, and not the whole size.
}

Surface Surface::Cut(Range across, Range down) const {
  const Plane& plane = format.planes.front();
  Surface part = *this;
  part.planes.front().offset += down.offset / plane.block_height * planes.front().pitch +
                                across.offset / plane.block_width * plane.block_size;
  part.width = across.size;
  part.height = down.size;
  return part;
}

std::vector<Range> Surface::RangesOf(Range lines) const {
  std::vector<Range> ranges;
  while (lines.size > 0) {
    const Range part = InFirstLayer(lines);
    for (size_t i = 0; i < planes.size(); ++i) {
      const Range rows = BlockRows(format.planes[i], part);
      for (uint64_t row = rows.offset; row < End(rows); ++row)
        AppendMerged(ranges, BlockRow(*this, lines.offset / height, i, row));
    }
    lines = {lines.offset + part.size, lines.size - part.size};
  }
  return ranges;
}

}  // namespace vkmap::data
