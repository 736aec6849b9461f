// Copying that suits a transfer too large for the processor's caches.
#ifndef VKMAP_COMMON_BASE_BULK_COPY_H_
#define VKMAP_COMMON_BASE_BULK_COPY_H_

#include <cstddef>
#include <cstdint>

#include "common/base/ranges.h"

namespace vkmap {

// Copies one small piece of a transfer of `total` bytes. If that is large, the
// stores bypass the cache, as memcpy's would if it saw the whole.
void CopyPiece(std::byte* to, Bytes from, uint64_t total);

}  // namespace vkmap

#endif  // VKMAP_COMMON_BASE_BULK_COPY_H_
