#include "proto/wire/zero_runs.h"

#include <algorithm>
#include <bit>
#include <cstring>

namespace vkmap::wire {
namespace {

// Runs are found in 4-byte words, the grain of GPU data, 64 words at a time.
constexpr size_t kWord = 4;
constexpr size_t kBlock = 64 * kWord;
constexpr size_t kMinPackSize = 32 * kKiB;

uint32_t WordAt(const std::byte* at) {
  uint32_t word = 0;
  std::memcpy(&word, at, kWord);
  return word;
}

bool LooksMostlyZero(Bytes chunk) {
  constexpr size_t kSamples = 64;
  const size_t stride = chunk.size() / kWord / kSamples;
  size_t nonzero = 0;
  for (size_t i = 0; i < kSamples; ++i) {
    // The second term keeps the samples from all landing on one field of a struct.
    const size_t word = i * stride + (i * 37) % stride;
    if (WordAt(&chunk[word * kWord]) != 0 && ++nonzero > kSamples / 4) return false;
  }
  return true;
}

// Bit i tells whether word i of the block is nonzero. Shaped for the vectorizer.
uint64_t NonzeroWords(const std::byte* block) {
  uint32_t any = 0;
  for (size_t i = 0; i < 64; ++i) any |= WordAt(block + i * kWord);
  if (any == 0) return 0;
  uint8_t flags[64];
  for (size_t i = 0; i < 64; ++i) flags[i] = WordAt(block + i * kWord) != 0 ? 1 : 0;
  uint64_t mask = 0;
  for (size_t i = 0; i < 64; i += 8) {
    static_assert(std::endian::native == std::endian::little);
    uint64_t eight = 0;
    std::memcpy(&eight, flags + i, 8);
    mask |= (eight * 0x0102040810204080 >> 56) << i;  // Gathers the low bit of each byte.
  }
  return mask;
}

}  // namespace

bool ZeroPacker::Pack(Bytes chunk) {
  if (chunk.size() < kMinPackSize || !LooksMostlyZero(chunk)) return false;
  runs_.clear();
  data_.resize(std::max(data_.size(), chunk.size()));
  data_size_ = 0;
  size_t covered = 0;
  const auto keep = [&](size_t offset, size_t size) {
    if (offset == covered && !runs_.empty()) {
      runs_.back() += size;
    } else {
      runs_.push_back(offset - covered);
      runs_.push_back(size);
    }
    if (size == kWord) {
      std::memcpy(&data_[data_size_], &chunk[offset], kWord);  // Inlined: the common case.
    } else {
      std::memcpy(data_.data() + data_size_, chunk.data() + offset, size);
    }
    data_size_ += size;
    covered = offset + size;
  };

  const size_t blocks_end = RoundDown(chunk.size(), kBlock);
  for (size_t block = 0; block < blocks_end; block += kBlock) {
    for (uint64_t mask = NonzeroWords(&chunk[block]); mask != 0;) {
      const int first = std::countr_zero(mask);
      keep(block + first * kWord, std::countr_one(mask >> first) * kWord);
      mask &= mask + (uint64_t{1} << first);  // Clears that run of ones.
    }
  }
  keep(blocks_end, chunk.size() - blocks_end);
  return true;
}

std::optional<std::span<const Bytes>> ZeroUnpacker::Unpack(std::span<const uint32_t> runs,
                                                           std::span<const Bytes> data) {
  if (runs.empty()) return data;
  if (runs.size() % 2 != 0) return std::nullopt;
  Gather in(data);
  uint64_t zeros = 0;
  uint64_t kept = 0;
  for (size_t i = 0; i < runs.size(); i += 2) {
    zeros += runs[i];
    kept += runs[i + 1];
  }
  if (kept != in.remaining() || zeros + kept > kMaxUnpackedSize) return std::nullopt;

  buffer_.assign(zeros + kept, std::byte{0});
  MutableBytes out = buffer_;
  for (size_t i = 0; i < runs.size(); i += 2) {
    in.CopyTo(out.subspan(runs[i], runs[i + 1]));
    out = out.subspan(size_t{runs[i]} + runs[i + 1]);
  }
  unpacked_ = buffer_;
  return std::span(&unpacked_, 1);
}

}  // namespace vkmap::wire
