// What a file's name or first bytes promise, so that plain bytes are never taken for more in
// silence.
#ifndef VKMAP_CLIENT_INSPECT_FILE_KINDS_H_
#define VKMAP_CLIENT_INSPECT_FILE_KINDS_H_

#include <string>

#include "common/base/ranges.h"

namespace vkmap::inspect {

// Such as "a JPEG picture". Empty if neither promises a format.
std::string PromisedFormat(const std::string& path, Bytes start = {});

// How many first bytes that looks at.
inline constexpr size_t kMagicSize = 12;

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_FILE_KINDS_H_
