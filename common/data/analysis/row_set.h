// Where rows lie in an allocation or a file, and reading any part of them.
#ifndef VKMAP_COMMON_DATA_ANALYSIS_ROW_SET_H_
#define VKMAP_COMMON_DATA_ANALYSIS_ROW_SET_H_

#include <algorithm>
#include <cstdint>
#include <functional>
#include <optional>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "common/data/texels/texel_decoder.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// A "part" is a Range that counts rows, from the set's first.
struct RowSet {
  RowType stored;  // As the rows lie in memory.
  std::optional<Surface>
      surface;  // If set, the rows are its texels, left to right, down, and layer by layer.
  bool reinterpreted = false;  // They are `stored`, whatever its format says.
  Range range;                 // The bytes of the rows. The last may lack its padding.
  uint64_t rows = 0;
  uint64_t first_row = 0;  // The number of the first. Of a surface, it says where they start.

  // As many rows as `bytes` hold.
  static RowSet In(Range bytes, const RowType& stored);
  // `count` of a surface's texels, from the one numbered `first`.
  static RowSet Of(const Surface& surface, const RowType& stored, uint64_t first, uint64_t count);
  // Those of `part` that it has.
  RowSet Part(Range part) const;

  // The bytes that a part needs.
  std::vector<Range> RangesOf(Range part) const;
  // A number of rows that take about `size` bytes, and are read without waste.
  uint64_t RowsFor(uint64_t size) const;
};

// A decoded texel, with a field for each channel.
RowType TexelRow(const TexelFormat& format);

// Gives the bytes of `ranges`, back to back. They may lie in `room`.
using Fetch = std::function<absl::StatusOr<Bytes>(const std::vector<Range>& ranges,
                                                  std::vector<std::byte>& room)>;

// `bytes` are those from `offset` on, have every range that is asked for, and outlive the result.
Fetch InMemory(Bytes bytes, uint64_t offset);

class RowReader {
 public:
  // `set` outlives it. The rows come as `plain`, or by default as the FlatRow of the set's.
  RowReader(const RowSet& set, Fetch fetch);
  RowReader(const RowSet& set, Fetch fetch, RowType plain);

  const RowSet& set() const { return set_; }
  const RowType& plain() const { return plain_; }
  // The most that a row takes, before or after it is decoded.
  uint64_t widest() const { return std::max(set_.stored.stride, plain_.stride); }
  // The rows to read at once, so that memory stays constant.
  uint64_t band() const;

  // The result is valid until the next call.
  absl::StatusOr<Bytes> Read(Range part);
  // Reads all the rows, a band at a time.
  absl::Status ForEachBand(absl::FunctionRef<absl::Status(Range part, Bytes rows)> take);

 private:
  const RowSet& set_;
  const Fetch fetch_;
  const RowType plain_;
  std::optional<TexelDecoder> texel_decoder_;
  std::vector<std::byte> fetched_;
  std::vector<std::byte> whole_;
  std::vector<std::byte> decoded_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_ANALYSIS_ROW_SET_H_
