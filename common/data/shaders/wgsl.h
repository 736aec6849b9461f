// Reads WGSL's structs and buffers. Its layout rules are few and exact, so no compiler is needed.
#ifndef VKMAP_COMMON_DATA_SHADERS_WGSL_H_
#define VKMAP_COMMON_DATA_SHADERS_WGSL_H_

#include <string>
#include <string_view>

#include "common/data/shaders/buffers.h"

namespace vkmap::data {

// Without any buffer in `source`, the row is the chosen struct or the last.
absl::StatusOr<RowType> ReadWgsl(std::string_view source, BufferChoice choice,
                                 const std::string& origin);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_WGSL_H_
