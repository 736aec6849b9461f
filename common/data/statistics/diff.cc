#include "common/data/statistics/diff.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <utility>

#include "common/data/statistics/widest_vectors.h"
#include "common/data/types/rows.h"

namespace vkmap::data {
namespace {

constexpr size_t kBatch = 2048;
constexpr size_t kLanes = 8;

template <typename T>
double ErrorOf(T actual, T expected) {
  if constexpr (std::is_integral_v<T> && sizeof(T) == 8) {
    // Subtracts first: as doubles, large neighbours would be equal.
    return static_cast<double>(static_cast<uint64_t>(std::max(actual, expected)) -
                               static_cast<uint64_t>(std::min(actual, expected)));
  } else {
    return std::abs(static_cast<double>(actual) - static_cast<double>(expected));
  }
}

template <typename T>
double Allowed(Tolerance tolerance, T expected) {
  return tolerance.absolute + tolerance.relative * std::abs(static_cast<double>(expected));
}

struct DiffTotals {
  double largest = 0;
  double sum = 0;  // Of the errors. Not finite if any value is not.
  double exceeding = 0;
};

// Independent lanes let the compiler vectorize this.
template <typename T>
DiffTotals Total(std::span<const T> actual, std::span<const T> expected, Tolerance tolerance) {
  double largest[kLanes] = {};
  double sum[kLanes] = {};
  double exceeding[kLanes] = {};
  const auto add = [&](size_t lane, size_t i) {
    const double error = ErrorOf(actual[i], expected[i]);
    largest[lane] = error > largest[lane] ? error : largest[lane];
    sum[lane] += error;
    exceeding[lane] += error > Allowed(tolerance, expected[i]) ? 1.0 : 0.0;
  };
  size_t i = 0;
  for (; i + kLanes <= actual.size(); i += kLanes) {
    for (size_t lane = 0; lane < kLanes; ++lane) add(lane, i + lane);
  }
  for (; i < actual.size(); ++i) add(0, i);
  DiffTotals totals;
  for (size_t lane = 0; lane < kLanes; ++lane) {
    totals = {std::max(totals.largest, largest[lane]), totals.sum + sum[lane],
              totals.exceeding + exceeding[lane]};
  }
  return totals;
}

}  // namespace

bool Differ::WantsExampleAt(uint64_t row, size_t column) const {
  return result_.first.size() < kExamples ||
         std::pair(row, column) < std::pair(result_.first.back().row, result_.first.back().column);
}

bool Differ::IsLargest(double error, uint64_t row) const {
  const std::optional<Difference>& largest = result_.largest;
  return largest ? error > largest->error || (error == largest->error && row < largest->row)
                 : error > 0;
}

template <typename T>
void Differ::AddBatch(std::span<const T> actual, std::span<const T> expected, uint64_t first_row,
                      size_t column) {
  const DiffTotals totals = WithWidestVectors([&] { return Total(actual, expected, tolerance_); });
  if (std::isfinite(totals.sum) && !IsLargest(totals.largest, first_row) &&
      (totals.exceeding == 0 || !WantsExampleAt(first_row, column))) {
    result_.count += static_cast<uint64_t>(totals.exceeding);
    return;
  }
  for (size_t i = 0; i < actual.size(); ++i) {
    if (actual[i] == expected[i] || (std::isnan(actual[i]) && std::isnan(expected[i]))) continue;
    const Difference found{first_row + i, column, ToValue(actual[i]), ToValue(expected[i]),
                           ErrorOf(actual[i], expected[i])};
    if (IsLargest(found.error, found.row)) result_.largest = found;
    if (std::isfinite(found.error) && found.error <= Allowed(tolerance_, expected[i])) continue;
    ++result_.count;
    if (!WantsExampleAt(found.row, column)) continue;
    const auto later = std::ranges::find_if(
        result_.first, [&](const Difference& other) { return other.row > found.row; });
    result_.first.insert(later, found);
    if (result_.first.size() > kExamples) result_.first.pop_back();
  }
}

void Differ::Add(uint64_t first_row, Bytes actual, Bytes expected) {
  const uint64_t block_size = RowsPerBlock(row_.stride) * row_.stride;
  for (uint64_t at = 0; at < actual.size(); at += block_size) {
    const uint64_t size = std::min(block_size, actual.size() - at);
    AddBlock(first_row + at / row_.stride, actual.subspan(at, size), expected.subspan(at, size));
  }
}

void Differ::AddBlock(uint64_t first_row, Bytes actual, Bytes expected) {
  const uint64_t count = actual.size() / row_.stride;
  if (std::memcmp(actual.data(), expected.data(), actual.size()) == 0) return;
  for (size_t c = 0; c < row_.columns.size(); ++c) {
    WithStoredType(row_.columns[c].scalar, [&]<typename Stored>(Stored) {
      std::array<std::array<Loaded<Stored>, kBatch>, 2> batches;
      for (uint64_t at = 0; at < count; at += kBatch) {
        const std::span left(batches[0].data(), std::min(kBatch, count - at));
        const std::span right(batches[1].data(), left.size());
        const uint64_t offset = at * row_.stride + row_.columns[c].offset;
        LoadColumn<Stored>(&actual[offset], row_.stride, left);
        LoadColumn<Stored>(&expected[offset], row_.stride, right);
        AddBatch<Loaded<Stored>>(left, right, first_row + at, c);
      }
    });
  }
}

}  // namespace vkmap::data
