// Finds the buffers of an HLSL or Slang program.
//
// glslang only preprocesses it. Its own parser takes little of today's HLSL and no Slang, and lays
// out some of what it takes unlike DXC, without a word.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_REFLECT_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_REFLECT_H_

#include <string>
#include <vector>

#include "common/data/shaders/buffers.h"
#include "common/data/shaders/hlsl/layout.h"

namespace vkmap::data::hlsl {

// If `wanted` names a struct that is in no buffer, that is the only result. So is the last struct
// of a program without buffers, unless it `has_entry_point`.
absl::StatusOr<std::vector<ShaderBuffer>> Reflect(const Program& program, Dialect dialect,
                                                  const std::string& wanted, bool has_entry_point);

}  // namespace vkmap::data::hlsl

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_REFLECT_H_
