#include "common/data/analysis/analyses.h"

#include <xxhash.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "common/base/status_macros.h"

namespace vkmap::data {
namespace {

// Takes a developed picture's lines in order.
class Reducer {
 public:
  Reducer(uint32_t width, uint32_t height, uint64_t side)
      : side_(side),
        lines_left_(height),
        result_{Reduced(width, side), Reduced(height, side), {Scalar::kU8, "rgb"}},
        squares_(result_.width) {}

  // `nans` is as FindNans gives it.
  void Add(const Picture& lines, const std::vector<bool>& nans) {
    const uint64_t size = uint64_t{lines.width} * lines.format.size();
    for (uint64_t y = 0; y < lines.height; ++y) {
      AddLine(Bytes(lines.texels).subspan(y * size, size), lines.format);
      for (uint64_t x = 0; x < lines.width && !nans.empty(); ++x) {
        if (nans[y * lines.width + x]) squares_[x / side_].nan = true;
      }
      if (--lines_left_ == 0 || ++lines_in_squares_ == side_) EndSquares();
    }
  }

  Picture Finish() { return std::move(result_); }

 private:
  struct Square {
    std::array<uint64_t, 3> sum{};
    uint64_t count = 0;
    bool nan = false;
  };

  void AddLine(Bytes line, const TexelFormat& format) {
    const uint64_t size = format.size();
    const uint64_t high_byte = InfoOf(format.scalar).size - 1;
    const uint64_t step = format.channels() == 1 ? 0 : high_byte + 1;
    uint64_t at = 0;
    for (Square& kept : squares_) {
      Square square = kept;
      for (const uint64_t end = std::min(at + side_ * size, line.size()); at < end; at += size) {
        const auto* texel = reinterpret_cast<const uint8_t*>(&line[at + high_byte]);
        for (size_t c = 0; c < 3; ++c) square.sum[c] += texel[c * step];
        ++square.count;
      }
      kept = square;
    }
  }

  void EndSquares() {
    for (Square& square : squares_) {
      if (square.nan) square = {{255, 0, 255}, 1};
      for (const uint64_t sum : square.sum)
        result_.texels.push_back(static_cast<std::byte>((sum + square.count / 2) / square.count));
      square = {};
    }
    lines_in_squares_ = 0;
  }

  const uint64_t side_;
  uint64_t lines_left_;
  uint64_t lines_in_squares_ = 0;
  Picture result_;
  std::vector<Square> squares_;
};

void KeepChannel(Bytes texels, uint64_t texel_size, uint32_t channel, Picture& grey) {
  WithStoredType(grey.format.scalar, [&]<typename Stored>(Stored) {
    const uint64_t count = texels.size() / texel_size;
    grey.texels.resize(count * sizeof(Stored));
    for (uint64_t i = 0; i < count; ++i) {
      std::memcpy(&grey.texels[i * sizeof(Stored)],
                  &texels[i * texel_size + channel * sizeof(Stored)], sizeof(Stored));
    }
  });
}

template <typename Stored>
void Enclose(Strided<Stored> values, uint64_t run, Envelope& envelope) {
  using Limits = std::numeric_limits<Loaded<Stored>>;
  auto low = Limits::max();
  auto high = Limits::lowest();
  for (uint64_t i = 0; i < values.count; ++i) {
    if (const auto value = values[i]; std::isfinite(value)) {
      low = std::min(low, value);
      high = std::max(high, value);
    } else {
      envelope.not_finite[run] = true;
    }
  }
  if (low > high) return;
  envelope.lows[run] = std::min<long double>(envelope.lows[run], low);
  envelope.highs[run] = std::max<long double>(envelope.highs[run], high);
}

}  // namespace

absl::StatusOr<Statistics> Summarize(const RowSet& set, const Fetch& fetch) {
  RowReader reader(set, fetch);
  Summarizer summarizer(reader.plain(), set.rows);
  RETURN_IF_ERROR(reader.ForEachBand([&](Range, Bytes rows) {
    summarizer.Add(rows);
    return absl::OkStatus();
  }));
  return summarizer.Finish();
}

absl::StatusOr<Differences> Compare(const RowSet& actual, const Fetch& fetch_actual,
                                    const RowSet& expected, const Fetch& fetch_expected,
                                    Tolerance tolerance) {
  RowReader ours(actual, fetch_actual);
  RowReader theirs(expected, fetch_expected, ours.plain());
  Differ differ(ours.plain(), tolerance);
  const uint64_t band = std::min(ours.band(), theirs.band());
  for (Range part{0, 0}; End(part) < actual.rows;) {
    part = {End(part), std::min(band, actual.rows - End(part))};
    ASSIGN_OR_RETURN(const Bytes left, ours.Read(part));
    ASSIGN_OR_RETURN(const Bytes right, theirs.Read(part));
    differ.Add(part.offset, left, right);
  }
  return differ.result();
}

absl::StatusOr<std::string> HashBlocks(RowReader& reader, const Hashing& hashing) {
  std::string hashes;
  const uint64_t band = RoundUp(reader.band(), hashing.block_rows);
  const uint64_t block_size = hashing.block_rows * reader.plain().stride;
  for (const Range part : hashing.parts) {
    for (uint64_t at = part.offset; at < End(part); at += band) {
      ASSIGN_OR_RETURN(Bytes rows, reader.Read({at, std::min(band, End(part) - at)}));
      while (!rows.empty()) {
        const size_t size = std::min(block_size, rows.size());
        XXH128_canonical_t hash;
        XXH128_canonicalFromHash(&hash, XXH3_128bits_withSeed(rows.data(), size, hashing.seed));
        hashes.append(std::begin(hash.digest), std::end(hash.digest));
        rows = rows.subspan(size);
      }
    }
  }
  return hashes;
}

absl::StatusOr<Picture> Reduce(const Surface& surface, const Fetch& fetch, Reduction how) {
  Picture band{surface.width, 0, DecodedFormat(surface.format)};
  const RowSet set = RowSet::Of(surface, TexelRow(band.format), 0, surface.texels());
  RowReader reader(set, fetch);
  if (how.channel) band.format.order = "r";
  const auto for_each_band = [&](auto take) {
    return reader.ForEachBand([&](Range part, Bytes texels) {
      band.height = part.size / band.width;
      if (how.channel) {
        KeepChannel(texels, set.stored.stride, *how.channel, band);
      } else {
        band.texels.assign(texels.begin(), texels.end());
      }
      take();
      return absl::OkStatus();
    });
  };
  if (how.levels.automatic) {
    RangeFinder finder;
    RETURN_IF_ERROR(for_each_band([&] { finder.Add(band); }));
    how.levels = {finder.range()};
  }
  Reducer reducer(surface.width, surface.lines(), how.side);
  RETURN_IF_ERROR(for_each_band([&] {
    const std::vector<bool> nans = FindNans(band);
    reducer.Add(Develop(band, how.levels, nans), nans);
  }));
  return reducer.Finish();
}

absl::StatusOr<Envelope> Thin(const RowSet& set, const Fetch& fetch, size_t column,
                              uint64_t run_rows) {
  const uint64_t runs = RunCount(set.rows, run_rows);
  Envelope envelope{std::vector(runs, HUGE_VALL), std::vector(runs, -HUGE_VALL),
                    std::vector(runs, false)};
  RowReader reader(set, fetch);
  const Column& wanted = reader.plain().columns[column];
  const uint64_t stride = reader.plain().stride;
  RETURN_IF_ERROR(reader.ForEachBand([&](Range part, Bytes rows) {
    for (uint64_t row = part.offset, count = 0; row < End(part); row += count) {
      count = std::min(run_rows - row % run_rows, End(part) - row);
      WithStoredType(wanted.scalar, [&]<typename Stored>(Stored) {
        Enclose<Stored>({&rows[(row - part.offset) * stride + wanted.offset], stride, count},
                        row / run_rows, envelope);
      });
    }
    return absl::OkStatus();
  }));
  return envelope;
}

}  // namespace vkmap::data
