#include "common/base/bulk_copy.h"

#include <cstring>

#ifdef __SSE2__
#include <emmintrin.h>
#endif

namespace vkmap {

void CopyPiece(std::byte* to, Bytes from, [[maybe_unused]] uint64_t total) {
#ifdef __SSE2__
  constexpr size_t kLine = 64;
  if (total >= 16 * kMiB && from.size() >= 4 * kKiB) {
    size_t at = -reinterpret_cast<uintptr_t>(to) % kLine;
    std::memcpy(to, from.data(), at);
    for (; at + kLine <= from.size(); at += kLine) {
      const auto* in = reinterpret_cast<const __m128i*>(&from[at]);
      auto* out = reinterpret_cast<__m128i*>(to + at);
#pragma GCC unroll 4
      for (size_t i = 0; i < kLine / sizeof *in; ++i)
        _mm_stream_si128(out + i, _mm_loadu_si128(in + i));
    }
    _mm_sfence();
    to += at;
    from = from.subspan(at);
  }
#endif
  std::memcpy(to, from.data(), from.size());
}

}  // namespace vkmap
