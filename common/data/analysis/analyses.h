// The questions that a daemon and a command answer with the same code.
#ifndef VKMAP_COMMON_DATA_ANALYSIS_ANALYSES_H_
#define VKMAP_COMMON_DATA_ANALYSIS_ANALYSES_H_

#include <optional>
#include <string>
#include <vector>

#include "common/data/analysis/row_set.h"
#include "common/data/statistics/diff.h"
#include "common/data/statistics/summary.h"

namespace vkmap::data {

absl::StatusOr<Statistics> Summarize(const RowSet& set, const Fetch& fetch);

// Both have as many rows, and columns of the same scalars.
absl::StatusOr<Differences> Compare(const RowSet& actual, const Fetch& fetch_actual,
                                    const RowSet& expected, const Fetch& fetch_expected,
                                    Tolerance tolerance);

// Each part is cut into blocks, of which its last may be short.
struct Hashing {
  static constexpr size_t kHashSize = 16;
  static constexpr uint64_t kMaxBlocks = 65536;
  static constexpr uint64_t kMaxBlockSize = 16 * kMiB;

  std::vector<Range> parts;
  uint64_t block_rows = 1;
  uint64_t seed = 0;

  uint64_t BlockCount() const {
    uint64_t count = 0;
    for (const Range part : parts) count += RoundUp(part.size, block_rows) / block_rows;
    return count;
  }
};

// The hashes of the blocks, back to back.
absl::StatusOr<std::string> HashBlocks(RowReader& reader, const Hashing& hashing);

// The pixels that a line or column of texels becomes,
constexpr uint32_t Reduced(uint32_t texels, uint64_t side) { return RoundUp(texels, side) / side; }
// and the most that a daemon sends.
inline constexpr uint64_t kMaxReducedPixels = 1 << 20;

struct Reduction {
  uint64_t side = 1;
  Levels levels;
  std::optional<uint32_t> channel;  // Only this one of the decoded format's, in grey.
};

// A picture of 8-bit RGB, in which each pixel is the mean of `side` by `side` developed texels.
// If one of those has a NaN, the pixel is magenta. `surface` is decodable.
absl::StatusOr<Picture> Reduce(const Surface& surface, const Fetch& fetch, Reduction how);

// One column's extremes in each run of rows, so that a plot of them loses no spike.
struct Envelope {
  static constexpr uint64_t kMaxRuns = 65536;

  // Of the finite values. Without any, the low lies above the high. A double would round a large
  // 64-bit integer.
  std::vector<long double> lows;
  std::vector<long double> highs;
  std::vector<bool> not_finite;
};

// The last run may be short.
constexpr uint64_t RunCount(uint64_t rows, uint64_t run_rows) {
  return rows == 0 ? 0 : (rows - 1) / run_rows + 1;
}

absl::StatusOr<Envelope> Thin(const RowSet& set, const Fetch& fetch, size_t column,
                              uint64_t run_rows);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_ANALYSIS_ANALYSES_H_
