// Copying that suits a transfer too large for the processor's caches.
#ifndef VKMAP_COMMON_BASE_BULK_COPY_H_
#define VKMAP_COMMON_BASE_BULK_COPY_H_

#include <cstddef>
#include <cstdint>

#include "common/base/ranges.h"

namespace vkmap {

// Copies one piece of a transfer of `total` bytes, as memmove does. If that is large, the stores
// bypass the cache. glibc's do not for a small piece, nor where the target lies just after the
// source in its page, as a buffer from malloc does beside a mapping.
void CopyPiece(std::byte* to, Bytes from, uint64_t total);

}  // namespace vkmap

#endif  // VKMAP_COMMON_BASE_BULK_COPY_H_
