#include "common/base/bulk_copy.h"

#include <cstdlib>
#include <cstring>
#include <utility>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace vkmap {

void CopyPiece(std::byte* to, Bytes from, [[maybe_unused]] uint64_t total) {
#ifdef __SSE2__
  constexpr size_t kLine = 64;
  constexpr size_t kStep = 4 * kLine;
  const auto distance = reinterpret_cast<intptr_t>(to) - reinterpret_cast<intptr_t>(from.data());
  if (total >= 16 * kMiB && from.size() >= 4 * kKiB &&
      std::cmp_greater_equal(std::abs(distance), from.size())) {
    size_t at = -reinterpret_cast<uintptr_t>(to) % kLine;
    std::memcpy(to, from.data(), at);
    for (; at + kStep <= from.size(); at += kStep) {
      const auto* in = reinterpret_cast<const __m128i*>(&from[at]);
      auto* out = reinterpret_cast<__m128i*>(to + at);
#pragma GCC unroll 4
      for (size_t line = 0; line < kStep; line += kLine)
        __builtin_prefetch(&from[at] + kKiB + line);
      // All loads come first: one waits for an earlier store to the same place in another page.
      __m128i values[kStep / sizeof *in];
#pragma GCC unroll 16
      for (size_t i = 0; i < std::size(values); ++i) values[i] = _mm_loadu_si128(in + i);
#pragma GCC unroll 16
      for (size_t i = 0; i < std::size(values); ++i) _mm_stream_si128(out + i, values[i]);
    }
    _mm_sfence();
    to += at;
    from = from.subspan(at);
  }
#endif
  std::memmove(to, from.data(), from.size());
}

}  // namespace vkmap
