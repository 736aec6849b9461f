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
  const auto distance = reinterpret_cast<intptr_t>(to) - reinterpret_cast<intptr_t>(from.data());
  if (total >= 16 * kMiB && from.size() >= 4 * kKiB &&
      std::cmp_greater_equal(std::abs(distance), from.size())) {
    size_t at = -reinterpret_cast<uintptr_t>(to) % kLine;
    std::memcpy(to, from.data(), at);
    for (; at + kLine <= from.size(); at += kLine) {
      const auto* in = reinterpret_cast<const __m128i*>(&from[at]);
      auto* out = reinterpret_cast<__m128i*>(to + at);
      // All loads come first: one waits for an earlier store to the same place in another page.
      const __m128i a = _mm_loadu_si128(in);
      const __m128i b = _mm_loadu_si128(in + 1);
      const __m128i c = _mm_loadu_si128(in + 2);
      const __m128i d = _mm_loadu_si128(in + 3);
      __builtin_prefetch(in + kKiB / sizeof *in);
      _mm_stream_si128(out, a);
      _mm_stream_si128(out + 1, b);
      _mm_stream_si128(out + 2, c);
      _mm_stream_si128(out + 3, d);
    }
    _mm_sfence();
    to += at;
    from = from.subspan(at);
  }
#endif
  std::memmove(to, from.data(), from.size());
}

}  // namespace vkmap
