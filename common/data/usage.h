// Words for Vulkan's usage and memory flags.
#ifndef VKMAP_COMMON_DATA_USAGE_H_
#define VKMAP_COMMON_DATA_USAGE_H_

#include <cstdint>
#include <string>
#include <vector>

namespace vkmap::data {

// Such as "vertex" and "transfer-dst", the most telling first. Unknown bits come last, in hex.
std::vector<std::string> UsageNames(uint64_t usage, bool image);

// Such as "device_local" and "host_visible".
std::vector<std::string> MemoryFlagNames(uint32_t flags);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_USAGE_H_
