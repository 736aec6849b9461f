// Statistics of each column, in one pass and constant memory.
#ifndef VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_
#define VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_

#include <array>
#include <cstdint>
#include <optional>
#include <random>
#include <vector>

#include "common/base/ranges.h"
#include "common/data/types/type.h"

namespace vkmap::data {

struct Occurrences {
  uint64_t count = 0;
  uint64_t first = 0;  // A row, if there are any.

  void Add(uint64_t row) {
    if (count++ == 0) first = row;
  }
};

struct Extreme {
  Value value;
  uint64_t first = 0;  // A row.
};

// The minimum, maximum, mean and histogram are of the finite values.
struct ColumnSummary {
  uint64_t count = 0;
  std::optional<Extreme> min;
  std::optional<Extreme> max;
  long double sum = 0;
  Occurrences zeros;
  Occurrences nans;
  Occurrences infinities;
  std::vector<double> samples;

  std::optional<double> Mean() const;
  // The samples in equal bins from the minimum to the maximum.
  std::array<uint64_t, 16> Histogram() const;
};

class Summarizer {
 public:
  // `row` outlives it. `rows` is how many will come.
  Summarizer(const RowType& row, uint64_t rows);

  // Takes the next whole rows.
  void Add(Bytes rows);

  const std::vector<ColumnSummary>& columns() const { return columns_; }
  // The range is known only at the end, so a large buffer's histogram is of a sample.
  bool sampled() const { return sample_gap_ > 1; }

 private:
  const RowType& row_;
  std::vector<ColumnSummary> columns_;
  uint64_t rows_seen_ = 0;
  uint64_t sample_gap_;
  uint64_t next_sample_ = 0;
  std::minstd_rand jitter_;  // Keeps the samples out of step with periodic data.
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_
