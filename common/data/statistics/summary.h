// Statistics of each column, in one pass and constant memory.
#ifndef VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_
#define VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_

#include <array>
#include <cstdint>
#include <optional>
#include <random>
#include <string>
#include <vector>

#include "common/base/ranges.h"
#include "common/data/statistics/tiles.h"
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
  std::optional<double> mean;
  Occurrences zeros;
  Occurrences nans;
  Occurrences infinities;
  std::array<uint64_t, 16> histogram{};  // Equal bins from the minimum to the maximum.
};

// The mean as text, with enough digits to tell where it lies between the extremes. It has one.
std::string FormatMean(const ColumnSummary& summary);

struct Statistics {
  std::vector<ColumnSummary> columns;  // In the order of the row's.
  // The range is known only at the end, so a large buffer's histogram is of a sample.
  bool sampled = false;
};

// The result depends neither on how the rows are cut into calls of Add, nor on the processor.
class Summarizer {
 public:
  // `row` has no texels, and outlives it. `rows` is how many will come.
  Summarizer(const RowType& row, uint64_t rows);

  // Takes the next whole rows. Blocks of RowsPerBlock need no copy.
  void Add(Bytes rows);
  Statistics Finish();

 private:
  struct Tally {
    ColumnSummary summary;
    long double sum = 0;
    std::vector<long double> samples;  // These hold 64-bit integers exactly.
  };

  void AddBlock(Bytes block);
  template <typename Stored>
  void AddColumns(const Tiling& tiling, Bytes block, Range& ahead);

  const RowType& row_;
  const std::vector<Tiling> tilings_;
  std::vector<Tally> tallies_;
  std::vector<std::byte> partial_;  // Of a block.
  uint64_t rows_seen_ = 0;
  const uint64_t sample_gap_;
  uint64_t next_sample_ = 0;
  std::vector<uint64_t> sampled_;  // Rows of this block.
  std::minstd_rand jitter_;        // Keeps the samples out of step with periodic data.
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_STATISTICS_SUMMARY_H_
