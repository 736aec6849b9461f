// Turns bytes that arrive in arbitrary pieces into blocks of whole rows.
#ifndef VKMAP_COMMON_DATA_TYPES_ROWS_H_
#define VKMAP_COMMON_DATA_TYPES_ROWS_H_

#include <algorithm>
#include <cstdint>
#include <vector>

#include "common/base/ranges.h"

namespace vkmap::data {

class RowSplitter {
 public:
  // Blocks are small enough to stay in the processor's cache while each column is visited.
  explicit RowSplitter(uint64_t stride)
      : stride_(stride), block_size_(std::max<uint64_t>(32 * kKiB / stride, 1) * stride) {}

  // Calls `take(rows)` for each block that `piece` completes.
  template <typename Take>
  void Feed(Bytes piece, Take take) {
    if (!partial_.empty()) {
      const Bytes more = piece.first(std::min(piece.size(), stride_ - partial_.size()));
      partial_.resize(partial_.size() + more.size());
      std::ranges::copy(more, MutableBytes(partial_).last(more.size()).begin());
      piece = piece.subspan(more.size());
      if (partial_.size() < stride_) return;
      take(Bytes(partial_));
    }
    while (piece.size() >= stride_) {
      const Bytes block = piece.first(std::min(block_size_, RoundDown(piece.size(), stride_)));
      take(block);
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
  std::vector<std::byte> partial_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_ROWS_H_
