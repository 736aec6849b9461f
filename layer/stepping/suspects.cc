#include "layer/stepping/suspects.h"

#include <algorithm>
#include <cstring>
#include <limits>

namespace vkmap::layer {
namespace {

// `infinity` is that value's bits. Both spans have one size.
template <typename Word>
bool HasSuspectWord(Bytes before, Bytes after, Word infinity, link::Watch watch) {
  constexpr Word kSign = Word{1} << (std::numeric_limits<Word>::digits - 1);
  const Word allowed = watch == link::Watch::kNanOrInfinity ? 0 : kSign | infinity;
  bool found = false;
  for (size_t at = 0; at + sizeof(Word) <= after.size(); at += sizeof(Word)) {
    Word old = 0;
    Word now = 0;
    std::memcpy(&old, &before[at], sizeof old);
    std::memcpy(&now, &after[at], sizeof now);
    found |= (now & infinity) == infinity && now != old && now != allowed;
  }
  return found;
}

}  // namespace

bool HasSuspect(Bytes before, Bytes after, Floats kinds, link::Watch watch) {
  // A command mostly changes little of what is bound for it.
  for (size_t at = 0; at < after.size(); at += 4 * kKiB) {
    const size_t size = std::min<size_t>(4 * kKiB, after.size() - at);
    const auto has = [&](Floats kind, auto infinity) {
      return (kinds & kind) != 0 &&
             HasSuspectWord(before.subspan(at, size), after.subspan(at, size), infinity, watch);
    };
    if (std::memcmp(&before[at], &after[at], size) != 0 &&
        (has(kHalfFloats, uint16_t{0x7c00}) || has(kBrainFloats, uint16_t{0x7f80}) ||
         has(kSingleFloats, uint32_t{0x7f800000}) || has(kDoubleFloats, uint64_t{0x7ff} << 52)))
      return true;
  }
  return false;
}

}  // namespace vkmap::layer
