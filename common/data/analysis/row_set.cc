#include "common/data/analysis/row_set.h"

#include <algorithm>
#include <utility>

#include "common/base/status_macros.h"
#include "common/data/types/row_decoder.h"
#include "common/data/types/rows.h"

namespace vkmap::data {
namespace {

// The lines of a surface that hold `count` texels from the one numbered `first`.
Range LinesOf(const Surface& surface, uint64_t first, uint64_t count) {
  const uint64_t line = first / surface.width;
  return {line, count == 0 ? 0 : RoundUp(first + count, surface.width) / surface.width - line};
}

}  // namespace

RowSet RowSet::In(Range bytes, const RowType& stored) {
  const uint64_t rows = stored.RowsIn(bytes.size);
  return {.stored = stored,
          .range = {bytes.offset, std::min(bytes.size, rows * stored.stride)},
          .rows = rows};
}

RowSet RowSet::Of(const Surface& surface, const RowType& stored, uint64_t first, uint64_t count) {
  return {.stored = stored,
          .surface = surface,
          .range = surface.BytesOf(LinesOf(surface, first, count)),
          .rows = count,
          .first_row = first};
}

RowSet RowSet::Part(Range part) const {
  part = Intersect(part, {0, rows});
  RowSet set = *this;
  set.rows = part.size;
  set.first_row += part.offset;
  set.range = surface ? surface->BytesOf(LinesOf(*surface, set.first_row, set.rows))
                      : RangesOf(part).front();
  return set;
}

std::vector<Range> RowSet::RangesOf(Range part) const {
  if (surface) return surface->RangesOf(LinesOf(*surface, first_row + part.offset, part.size));
  return {
      Intersect(range, {range.offset + part.offset * stored.stride, part.size * stored.stride})};
}

uint64_t RowSet::RowsFor(uint64_t size) const {
  const uint64_t unit =
      surface ? uint64_t{surface->width} * surface->format.planes.back().block_height : 1;
  return RoundUp(std::max<uint64_t>(size / stored.stride, 1), unit);
}

RowType TexelRow(const TexelFormat& format) {
  std::vector<Member> channels;
  for (const char letter : format.order)
    channels.push_back({Channel{letter}.FieldName(), MakeScalar(format.scalar)});
  return MakeRowType(MakeStruct(std::move(channels), {}, Layout::kScalar), Layout::kScalar);
}

Fetch InMemory(Bytes bytes, uint64_t offset) {
  return [=](const std::vector<Range>& ranges, std::vector<std::byte>& room) {
    room.clear();
    for (const Range range : ranges) {
      const Bytes piece = bytes.subspan(range.offset - offset, range.size);
      if (ranges.size() == 1) return piece;
      room.insert(room.end(), piece.begin(), piece.end());
    }
    return Bytes(room);
  };
}

RowReader::RowReader(const RowSet& set, Fetch fetch)
    : RowReader(set, std::move(fetch), FlatRow(set.stored)) {}

RowReader::RowReader(const RowSet& set, Fetch fetch, RowType plain)
    : set_(set), fetch_(std::move(fetch)), plain_(std::move(plain)) {}

uint64_t RowReader::band() const {
  const uint64_t block = RowsPerBlock(widest());
  const uint64_t blocks = std::max<uint64_t>(kMiB / block / widest(), 1);
  return set_.RowsFor(blocks * block * set_.stored.stride);
}

absl::StatusOr<Bytes> RowReader::Read(Range part) {
  if (part.size == 0) return Bytes();
  const uint64_t stride = set_.stored.stride;
  ASSIGN_OR_RETURN(Bytes bytes, fetch_(set_.RangesOf(part), fetched_));
  if (const std::optional<Surface>& surface = set_.surface) {
    const uint64_t first = set_.first_row + part.offset;
    if (!set_.reinterpreted) {
      if (!texel_decoder_) texel_decoder_.emplace(*surface);
      RETURN_IF_ERROR(texel_decoder_->Decode(LinesOf(*surface, first, part.size), bytes, whole_));
      bytes = whole_;
    }
    bytes = bytes.subspan(first % surface->width * stride, part.size * stride);
  } else if (bytes.size() < part.size * stride) {
    whole_.assign(bytes.begin(), bytes.end());
    whole_.resize(part.size * stride);
    bytes = whole_;
  }
  return DecodeRows(set_.stored, plain_, bytes, decoded_);
}

absl::Status RowReader::ForEachBand(absl::FunctionRef<absl::Status(Range part, Bytes rows)> take) {
  for (Range part{0, 0}; End(part) < set_.rows;) {
    part = {End(part), std::min(band(), set_.rows - End(part))};
    ASSIGN_OR_RETURN(const Bytes rows, Read(part));
    RETURN_IF_ERROR(take(part, rows));
  }
  return absl::OkStatus();
}

}  // namespace vkmap::data
