#include "common/data/statistics/summary.h"

#include <algorithm>
#include <cmath>

namespace vkmap::data {
namespace {

constexpr uint64_t kMaxSamples = 1 << 18;  // For all columns together.
constexpr size_t kBatch = 2048;
constexpr size_t kLanes = 16;

template <typename T>
struct Totals {
  T min;
  T max;
  long double sum = 0;
  uint64_t zeros = 0;
};

// Independent lanes let the compiler vectorize this without reordering any sum.
template <typename T>
Totals<T> Total(std::span<const T> values) {
  using Sum = std::conditional_t<std::is_floating_point_v<T>, double,
                                 std::conditional_t<sizeof(T) == 8, long double, int64_t>>;
  T min[kLanes];
  T max[kLanes];
  Sum sum[kLanes] = {};
  uint32_t zeros[kLanes] = {};
  std::fill_n(min, kLanes, values[0]);
  std::fill_n(max, kLanes, values[0]);
  const auto add = [&](size_t lane, T value) {
    min[lane] = value < min[lane] ? value : min[lane];
    max[lane] = value > max[lane] ? value : max[lane];
    sum[lane] += value;
    zeros[lane] += value == 0 ? 1 : 0;
  };
  size_t i = 0;
  for (; i + kLanes <= values.size(); i += kLanes) {
#pragma GCC unroll 1
    for (size_t lane = 0; lane < kLanes; ++lane) add(lane, values[i + lane]);
  }
  for (; i < values.size(); ++i) add(0, values[i]);
  Totals<T> totals{*std::min_element(min, min + kLanes), *std::max_element(max, max + kLanes)};
  for (size_t lane = 0; lane < kLanes; ++lane) {
    totals.sum += sum[lane];
    totals.zeros += zeros[lane];
  }
  return totals;
}

// The slow way, for values that are not all finite. False if none is.
template <typename T>
bool TotalFinite(std::span<const T> values, uint64_t first_row, ColumnSummary& column,
                 Totals<T>& totals) {
  totals = {std::numeric_limits<T>::max(), std::numeric_limits<T>::lowest()};
  for (size_t i = 0; i < values.size(); ++i) {
    const T value = values[i];
    if (!std::isfinite(value)) {
      (std::isnan(value) ? column.nans : column.infinities).Add(first_row + i);
      continue;
    }
    totals = {std::min(totals.min, value), std::max(totals.max, value), totals.sum + value,
              totals.zeros + (value == 0 ? 1 : 0)};
  }
  return totals.min <= totals.max;
}

template <typename T>
void AddBatch(std::span<const T> values, uint64_t first_row, ColumnSummary& column) {
  Totals<T> totals = Total(values);
  if constexpr (std::is_floating_point_v<T>) {
    if (!std::isfinite(totals.sum) && !TotalFinite(values, first_row, column, totals)) return;
  }
  const auto row_of = [&](T value) {
    return first_row + (std::ranges::find(values, value) - values.begin());
  };
  if (!column.min || ToValue(totals.min) < column.min->value)
    column.min = {ToValue(totals.min), row_of(totals.min)};
  if (!column.max || ToValue(totals.max) > column.max->value)
    column.max = {ToValue(totals.max), row_of(totals.max)};
  if (column.zeros.count == 0 && totals.zeros > 0) column.zeros.first = row_of(0);
  column.zeros.count += totals.zeros;
  column.sum += totals.sum;
}

}  // namespace

std::optional<double> ColumnSummary::Mean() const {
  const uint64_t finite = count - nans.count - infinities.count;
  if (finite == 0) return std::nullopt;
  return static_cast<double>(sum / finite);
}

std::array<uint64_t, 16> ColumnSummary::Histogram() const {
  std::array<uint64_t, 16> bins{};
  if (!min || !max) return bins;
  const long double low = ToDouble(min->value);
  const long double width = ToDouble(max->value) - low;
  for (const double sample : samples) {
    // Live memory may have changed between the two looks at a value.
    const long double place = width > 0 ? std::clamp((sample - low) / width, 0.0L, 1.0L) : 0;
    ++bins[std::min(static_cast<size_t>(place * bins.size()), bins.size() - 1)];
  }
  return bins;
}

Summarizer::Summarizer(const RowType& row, uint64_t rows)
    : row_(row),
      columns_(row.columns.size()),
      sample_gap_(rows / std::max<uint64_t>(kMaxSamples / row.columns.size(), 64) + 1) {}

void Summarizer::Add(Bytes rows) {
  const uint64_t count = rows.size() / row_.stride;
  for (size_t c = 0; c < columns_.size(); ++c) {
    columns_[c].count += count;
    WithStoredType(row_.columns[c].scalar, [&]<typename Stored>(Stored) {
      std::array<Loaded<Stored>, kBatch> batch;
      for (uint64_t at = 0; at < count; at += kBatch) {
        const std::span values(batch.data(), std::min(kBatch, count - at));
        LoadColumn<Stored>(&rows[at * row_.stride + row_.columns[c].offset], row_.stride, values);
        AddBatch<Loaded<Stored>>(values, rows_seen_ + at, columns_[c]);
      }
    });
  }
  for (; next_sample_ < rows_seen_ + count; next_sample_ += 1 + jitter_() % (2 * sample_gap_ - 1)) {
    const std::byte* row = &rows[(next_sample_ - rows_seen_) * row_.stride];
    for (size_t c = 0; c < columns_.size(); ++c) {
      const double value =
          ToDouble(LoadValue(row_.columns[c].scalar, row + row_.columns[c].offset));
      if (std::isfinite(value)) columns_[c].samples.push_back(value);
    }
  }
  rows_seen_ += count;
}

}  // namespace vkmap::data
