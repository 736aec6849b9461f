// Leaves runs of zeros out of a chunk. The format is in vkmap.proto, under "Transfers".
#ifndef VKMAP_PROTO_WIRE_ZERO_RUNS_H_
#define VKMAP_PROTO_WIRE_ZERO_RUNS_H_

#include <cstddef>
#include <cstdint>
#include <optional>
#include <span>
#include <vector>

#include "common/base/ranges.h"

namespace vkmap::wire {

inline constexpr size_t kMaxUnpackedSize = 4 * kMiB;

class ZeroPacker {
 public:
  // Packs `chunk` if a few samples say that it is mostly zeros, where packing
  // takes less time than sending would even on loopback. Others may be changing
  // `chunk` meanwhile.
  bool Pack(Bytes chunk);

  // The result of the last successful Pack.
  std::span<const uint32_t> runs() const { return runs_; }
  Bytes data() const { return {data_.data(), data_size_}; }

 private:
  std::vector<uint32_t> runs_;
  std::vector<std::byte> data_;
  size_t data_size_ = 0;
};

class ZeroUnpacker {
 public:
  // The bytes of a received chunk, packed or not, which are valid until the next
  // call. Nothing if the runs do not fit the data.
  std::optional<std::span<const Bytes>> Unpack(std::span<const uint32_t> runs,
                                               std::span<const Bytes> data);

 private:
  std::vector<std::byte> buffer_;
  Bytes unpacked_;
};

}  // namespace vkmap::wire

#endif  // VKMAP_PROTO_WIRE_ZERO_RUNS_H_
