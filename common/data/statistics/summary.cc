#include "common/data/statistics/summary.h"

#include <algorithm>
#include <cmath>
#include <limits>

#include "common/data/statistics/widest_vectors.h"
#include "common/data/types/rows.h"

namespace vkmap::data {
namespace {

constexpr uint64_t kMaxSamples = 1 << 18;  // For all columns together.

// What a tile's lanes have seen. They are independent, so the compiler vectorizes without
// reordering any sum.
template <typename Stored>
struct Lanes {
  using T = Loaded<Stored>;
  using Limits = std::numeric_limits<T>;
  // A block is too small to overflow an integer one.
  using Sum =
      std::conditional_t<std::is_floating_point_v<T>, double,
                         std::conditional_t<sizeof(T) == 8, long double,
                                            std::conditional_t<sizeof(T) == 4, int64_t, int32_t>>>;
  using Count = std::conditional_t<sizeof(T) == 8, uint64_t, uint32_t>;
  static constexpr size_t kCount = LanesOf(sizeof(Stored));
  // For the others, a lane costs too much to compute one that is not needed.
  static constexpr bool kVectorize = sizeof(Sum) <= 8;

  Lanes() {
    min.fill(Limits::max());
    max.fill(Limits::lowest());
  }

  void Add(size_t lane, T value) {
    min[lane] = value < min[lane] ? value : min[lane];
    max[lane] = value > max[lane] ? value : max[lane];
    sum[lane] += value;
    zeros[lane] += value == 0 ? 1 : 0;
  }

  std::array<T, kCount> min;
  std::array<T, kCount> max;
  std::array<Sum, kCount> sum{};
  std::array<Count, kCount> zeros{};
};

// Meanwhile it has `ahead` fetched, which counts from the block's start.
template <typename Stored>
Lanes<Stored> GoDown(const Tile& tile, uint64_t step, Bytes block, Range ahead) {
  constexpr uint64_t kWidth = Lanes<Stored>::kCount * sizeof(Stored);
  Lanes<Stored> result;
  uint64_t at = tile.offset;
  if constexpr (Lanes<Stored>::kVectorize) {
    result = WithWidestVectors([&] {
      Lanes<Stored> lanes;
      const std::byte* const bytes = block.data();
      uint64_t next = at;
      const uint64_t pace = ahead.size * step / block.size();
      for (const uint64_t size = block.size(); next + kWidth <= size; next += step) {
        __builtin_prefetch(bytes + ahead.offset, 0, 2);
        ahead.offset += pace;
#pragma GCC unroll 1
        for (size_t lane = 0; lane < lanes.kCount; ++lane)
          lanes.Add(lane, Load<Stored>(bytes + next + lane * sizeof(Stored)));
      }
      at = next;
      return lanes;
    });
  }
  for (; at < block.size(); at += step) {
    for (const Tile::Lane lane : tile.lanes) {
      const uint64_t place = at + lane.index * sizeof(Stored);
      if (place < block.size()) result.Add(lane.index, Load<Stored>(&block[place]));
    }
  }
  return result;
}

// A column's least or greatest value in a block. It is in a row `first + n * step`.
template <typename T>
struct Bound {
  T value;
  uint64_t first = 0;
  uint64_t step = 1;

  void Offer(bool better, Bound other) {
    if (better) {
      *this = other;
    } else if (other.value == value) {
      *this = {value};
    }
  }
};

template <typename T>
struct Totals {
  Bound<T> min{std::numeric_limits<T>::max()};
  Bound<T> max{std::numeric_limits<T>::lowest()};
  long double sum = 0;
  uint64_t zeros = 0;
};

// The slow way, for values that are not all finite.
template <typename Stored, typename T = Loaded<Stored>>
Totals<T> TotalFinite(Strided<Stored> values, uint64_t first_row, ColumnSummary& column) {
  Totals<T> totals;
  for (uint64_t i = 0; i < values.count; ++i) {
    const T value = values[i];
    if (!std::isfinite(value)) {
      (std::isnan(value) ? column.nans : column.infinities).Add(first_row + i);
      continue;
    }
    totals = {{std::min(totals.min.value, value)},
              {std::max(totals.max.value, value)},
              totals.sum + value,
              totals.zeros + (value == 0 ? 1 : 0)};
  }
  return totals;
}

template <typename Stored, typename T = Loaded<Stored>>
void Merge(const Totals<T>& totals, Strided<Stored> values, uint64_t first_row,
           ColumnSummary& column) {
  const auto locate = [&](Bound<T> bound) {
    uint64_t i = bound.first;
    // Live memory may no longer have it.
    while (i + bound.step < values.count && values[i] != bound.value) i += bound.step;
    return Extreme{ToValue(bound.value), first_row + i};
  };
  if (!column.min || ToValue(totals.min.value) < column.min->value) column.min = locate(totals.min);
  if (!column.max || ToValue(totals.max.value) > column.max->value) column.max = locate(totals.max);
  if (column.zeros.count == 0 && totals.zeros > 0) column.zeros.first = locate({0}).first;
  column.zeros.count += totals.zeros;
}

void FillHistogram(const std::vector<long double>& samples, ColumnSummary& column) {
  if (!column.min || !column.max) return;
  std::array<uint64_t, 16>& bins = column.histogram;
  const long double low = ToExact(column.min->value);
  const long double width = ToExact(column.max->value) - low;
  for (const long double sample : samples) {
    // Live memory may have changed between the two looks at a value.
    const auto place =
        static_cast<double>(width > 0 ? std::clamp((sample - low) / width, 0.0L, 1.0L) : 0);
    ++bins[std::min(static_cast<int>(place * 16), 15)];
  }
}

}  // namespace

std::string FormatMean(const ColumnSummary& summary) {
  const double mean = summary.mean.value_or(0);
  const Value least = summary.min.value_or(Extreme()).value;
  const long double width = ToExact(summary.max.value_or(Extreme()).value) - ToExact(least);
  if (width == 0) return FormatExact(least);
  const long double digits = std::ceil(std::log10(std::abs(mean) / width)) + 3;
  return FormatBrief(mean, static_cast<int>(std::clamp(digits, 7.0L, 15.0L)));
}

Summarizer::Summarizer(const RowType& row, uint64_t rows)
    : row_(row),
      tilings_(MakeTilings(row)),
      tallies_(row.columns.size()),
      sample_gap_(rows / std::max<uint64_t>(kMaxSamples / row.columns.size(), 64) + 1) {}

void Summarizer::Add(Bytes rows) {
  const uint64_t block_size = RowsPerBlock(row_.stride) * row_.stride;
  while (!rows.empty()) {
    const Bytes part = rows.first(std::min(rows.size(), block_size - partial_.size()));
    rows = rows.subspan(part.size());
    if (part.size() == block_size) {
      AddBlock(part);
      continue;
    }
    partial_.insert(partial_.end(), part.begin(), part.end());
    if (partial_.size() < block_size) continue;
    AddBlock(partial_);
    partial_.clear();
  }
}

Statistics Summarizer::Finish() {
  if (!partial_.empty()) AddBlock(partial_);
  Statistics statistics{.sampled = sample_gap_ > 1};
  for (const Tally& tally : tallies_) {
    ColumnSummary& column = statistics.columns.emplace_back(tally.summary);
    column.count = rows_seen_;
    if (const uint64_t finite = rows_seen_ - column.nans.count - column.infinities.count)
      column.mean = static_cast<double>(tally.sum / finite);
    FillHistogram(tally.samples, column);
  }
  return statistics;
}

template <typename Stored>
void Summarizer::AddColumns(const Tiling& tiling, Bytes block, Range& ahead) {
  using T = Loaded<Stored>;
  const uint64_t count = block.size() / row_.stride;
  std::vector<Totals<T>> all(tiling.columns.size());
  for (const Tile& tile : tiling.tiles) {
    const Lanes<Stored> lanes = GoDown<Stored>(tile, tiling.period * row_.stride, block, ahead);
    ahead.offset += ahead.size;
    for (const auto [index, column, row] : tile.lanes) {
      if (row >= count) continue;
      Totals<T>& totals = all[column];
      totals.min.Offer(lanes.min[index] < totals.min.value, {lanes.min[index], row, tiling.period});
      totals.max.Offer(lanes.max[index] > totals.max.value, {lanes.max[index], row, tiling.period});
      totals.sum += lanes.sum[index];
      totals.zeros += lanes.zeros[index];
    }
  }
  for (size_t i = 0; i < all.size(); ++i) {
    const size_t c = tiling.columns[i];
    const Strided<Stored> values{&block[row_.columns[c].offset], row_.stride, count};
    for (const uint64_t row : sampled_) {
      if (const auto value = values[row]; std::isfinite(value))
        tallies_[c].samples.push_back(value);
    }
    if (!std::isfinite(all[i].sum)) all[i] = TotalFinite(values, rows_seen_, tallies_[c].summary);
    if (all[i].min.value > all[i].max.value) continue;  // None is finite.
    Merge(all[i], values, rows_seen_, tallies_[c].summary);
    tallies_[c].sum += all[i].sum;
  }
}

void Summarizer::AddBlock(Bytes block) {
  const uint64_t end = rows_seen_ + block.size() / row_.stride;
  sampled_.clear();
  for (; next_sample_ < end; next_sample_ += 1 + jitter_() % (2 * sample_gap_ - 1))
    sampled_.push_back(next_sample_ - rows_seen_);
  // Each tile has its share of the next block fetched, so that memory and arithmetic overlap. A
  // tile skips too much for the processor to guess.
  uint64_t tiles = 0;
  for (const Tiling& tiling : tilings_) tiles += tiling.tiles.size();
  Range ahead{block.size(), block.size() / tiles};
  for (const Tiling& tiling : tilings_) {
    WithStoredType(tiling.scalar,
                   [&]<typename Stored>(Stored) { AddColumns<Stored>(tiling, block, ahead); });
  }
  rows_seen_ = end;
}

}  // namespace vkmap::data
