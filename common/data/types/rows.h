// Turns bytes that arrive in arbitrary pieces into blocks of whole rows.
#ifndef VKMAP_COMMON_DATA_TYPES_ROWS_H_
#define VKMAP_COMMON_DATA_TYPES_ROWS_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "common/base/ranges.h"

namespace vkmap::data {

// A block is small enough to stay in the processor's cache while each column is visited.
constexpr uint64_t RowsPerBlock(uint64_t stride) {
  const uint64_t rows = std::max<uint64_t>(128 * kKiB / stride, 1);
  return rows < 64 ? rows : RoundDown(rows, 64);
}

class RowSplitter {
 public:
  explicit RowSplitter(uint64_t stride)
      : stride_(stride), block_size_(RowsPerBlock(stride) * stride) {}

  // Calls `take(rows)` for the rows that `piece` completes, a block or part of one at a time.
  template <typename Take>
  void Feed(Bytes piece, Take take) {
    if (!partial_.empty()) {
      const Bytes more = piece.first(std::min(piece.size(), stride_ - partial_.size()));
      partial_.resize(partial_.size() + more.size());
      std::ranges::copy(more, MutableBytes(partial_).last(more.size()).begin());
      piece = piece.subspan(more.size());
      if (partial_.size() < stride_) return;
      take(Bytes(partial_));
      taken_ += stride_;
    }
    while (piece.size() >= stride_) {
      const Bytes block = piece.first(
          std::min(block_size_ - taken_ % block_size_, RoundDown(piece.size(), stride_)));
      take(block);
      taken_ += block.size();
      piece = piece.subspan(block.size());
    }
    partial_.assign(piece.begin(), piece.end());
  }

  // At the end: takes a last row that lacks only its padding, if `extent` bytes are there.
  template <typename Take>
  void Finish(uint64_t extent, Take take) {
    if (partial_.size() < extent) return;
    partial_.resize(stride_);
    take(Bytes(partial_));
    partial_.clear();
  }

  // The bytes that made no row.
  Bytes leftover() const { return partial_; }

 private:
  const uint64_t stride_;
  const uint64_t block_size_;
  uint64_t taken_ = 0;
  std::vector<std::byte> partial_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_ROWS_H_
