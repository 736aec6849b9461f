#include "daemon/service/analysis/questions.h"

#include <algorithm>
#include <map>
#include <tuple>

#include "absl/strings/str_cat.h"
#include "common/base/refusal.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "daemon/service/call.h"
#include "proto/wire/convert.h"

namespace vkmap::service {
namespace {

absl::Status Unknown(const char* field, const std::string& which) {
  return Refuse(absl::StatusCode::kUnimplemented, "analyze",
                {.rule = "VKMAP-request-valid",
                 .message = absl::StrCat("the daemon cannot decode the ", field, " ", which, "."),
                 .field = field});
}

using ChannelKey = std::tuple<int, uint32_t, uint32_t>;

// The size of the smallest texel that has each channel.
std::map<ChannelKey, uint32_t> KnownChannels() {
  std::map<ChannelKey, uint32_t> known;
  for (const data::Format& format : data::AllFormats()) {
    if (!format.per_texel()) continue;
    const uint32_t size = format.planes.front().block_size;
    for (const data::Channel& channel : format.channels) {
      const ChannelKey key{static_cast<int>(channel.numeric), channel.bit_offset, channel.bits};
      uint32_t& least = known.try_emplace(key, size).first->second;
      least = std::min(least, size);
    }
  }
  return known;
}

absl::StatusOr<data::Column> CheckColumn(const v1::Column& message, uint64_t stride) {
  const auto* scalar = std::ranges::find(data::kScalars, message.scalar(), &data::ScalarInfo::name);
  if (scalar == data::kScalars.end())
    return Unknown("scalar", Quote(message.scalar().substr(0, 32)));
  data::Column column{.scalar = static_cast<data::Scalar>(scalar - data::kScalars.begin()),
                      .offset = message.offset()};
  uint64_t size = scalar->size;
  if (message.has_channel()) {
    static const auto& known = *new std::map(KnownChannels());
    const v1::Column::Channel& channel = message.channel();
    const auto found = known.find({channel.numeric(), channel.bit_offset(), channel.bits()});
    if (found == known.end())
      return Unknown("channel",
                     absl::StrCat("of ", channel.bits(), " bits at ", channel.bit_offset()));
    column.channel = {.numeric = static_cast<data::Numeric>(channel.numeric()),
                      .bit_offset = channel.bit_offset(),
                      .bits = channel.bits()};
    size = found->second;
  }
  if (!EndsBy({column.offset, size}, stride)) return Malformed("a column lies outside its row.");
  return column;
}

}  // namespace

absl::StatusOr<data::Surface> CheckSurface(const v1::Surface& message) {
  const data::Format* format = data::FindFormat(message.format());
  if (format == nullptr || !format->decodable())
    return Unknown("format", absl::StrCat(message.format()));
  const absl::Status fits =
      CheckPictureSize(message.width(), message.height(), DecodedFormat(*format));
  if (!fits.ok()) return Malformed(std::string(fits.message()));
  return data::Surface::Packed(*format, message.width(), message.height(), message.offset(),
                               message.row_pitch());
}

absl::StatusOr<data::RowSet> CheckRows(const v1::Rows& message) {
  data::RowType row{.stride = message.stride()};
  // The last keeps the work in proportion to the bytes.
  const uint64_t columns = message.columns_size();
  if (row.stride > data::kMaxRowSize || columns == 0 || columns > data::kMaxColumns ||
      columns > 4 * row.stride)
    return Malformed("a row has at most 1 MiB, and 1 to 16384 columns, but no more than 4 a byte.");
  for (const v1::Column& column : message.columns()) {
    ASSIGN_OR_RETURN(row.columns.emplace_back(), CheckColumn(column, row.stride));
  }
  const Range range = wire::Decode(message.range());
  if (!message.has_surface()) return data::RowSet{.stored = std::move(row), .range = range};

  ASSIGN_OR_RETURN(const data::Surface surface, CheckSurface(message.surface()));
  const data::Format& format = surface.format;
  if (message.undecoded() ? !format.per_texel() || row.stride != format.planes.front().block_size
                          : row.stride != DecodedFormat(format).size())
    return Malformed("a surface's row must have the size of a texel.");
  const uint64_t all = uint64_t{surface.width} * surface.height;
  const Range texels = Resolve(range, all);
  if (!EndsBy(texels, all)) return Malformed("the range lies outside the surface.");
  data::RowSet set = data::RowSet::Of(surface, row, texels.offset, texels.size);
  set.reinterpreted = message.undecoded();
  return set;
}

absl::Status CheckComparable(const data::RowSet& actual, const data::RowSet& expected) {
  if (actual.rows == expected.rows &&
      std::ranges::equal(actual.stored.columns, expected.stored.columns, {}, &data::Column::scalar,
                         &data::Column::scalar))
    return absl::OkStatus();
  return Malformed("both sides must have as many rows, and columns of the same scalars.");
}

absl::StatusOr<data::Hashing> CheckHashing(const v1::AnalyzeRequest::Hash& message,
                                           const data::RowReader& reader) {
  data::Hashing hashing{wire::Decode(message.parts()), message.block_rows(), message.seed()};
  if (hashing.block_rows == 0 || hashing.block_rows * reader.widest() > hashing.kMaxBlockSize)
    return Malformed("a block has at least a row, and at most 16 MiB.");
  for (Range& part : hashing.parts) {
    part = Resolve(part, reader.set().rows);
    if (!EndsBy(part, reader.set().rows)) return Malformed("a part lies outside the rows.");
  }
  if (reader.set().surface) {
    // Each part decodes whole rows of the format's blocks, however few texels it has.
    constexpr uint64_t kAlwaysAllowed = 1 << 26;
    const uint64_t decoded =
        TotalSize(hashing.parts) + hashing.parts.size() * reader.set().RowsFor(1);
    if (decoded > 2 * reader.set().rows + kAlwaysAllowed)
      return Malformed("the parts would decode the surface many times over.");
  }
  if (hashing.BlockCount() > hashing.kMaxBlocks) return Malformed("it has more than 65536 blocks.");
  return hashing;
}

absl::Status CheckThinning(const v1::AnalyzeRequest::Thin& message, const data::RowSet& set) {
  if (message.column() >= set.stored.columns.size()) return Malformed("there is no such column.");
  if (message.run_rows() == 0 ||
      data::RunCount(set.rows, message.run_rows()) > data::Envelope::kMaxRuns)
    return Malformed("a run has at least a row, and there are at most 65536.");
  return absl::OkStatus();
}

absl::StatusOr<data::Reduction> CheckReduction(const v1::AnalyzeRequest::Reduce& message,
                                               const data::Surface& surface) {
  const uint64_t side = message.side();
  if (side == 0 || uint64_t{data::Reduced(message.surface().width(), side)} *
                           data::Reduced(message.surface().height(), side) >
                       data::kMaxReducedPixels)
    return Malformed("the side must leave 1 to 2^20 pixels.");
  if (message.has_black() != message.has_white()) return Malformed("black and white go together.");
  if (message.channel() >= DecodedFormat(surface.format).channels())
    return Malformed("there is no such channel.");
  data::Reduction how{side, {.automatic = message.automatic()}};
  if (message.has_black()) how.levels.range = {message.black(), message.white()};
  if (message.has_channel()) how.channel = message.channel();
  return how;
}

}  // namespace vkmap::service
