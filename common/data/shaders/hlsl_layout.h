// Lays out HLSL's and Slang's buffers as their own compilers do for Vulkan.
//
// glslang says what a buffer holds, but its offsets are not always DXC's. It lets a vector follow a
// scalar closely, as DXC does, and then sizes the struct around them as if it had not.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_

#include <vector>

#include "common/data/shaders/spirv.h"
#include "common/data/types/lexer.h"

namespace vkmap::data {

// For a source with these tokens, its includes' too.
BlockFilter HlslLayout(const std::vector<Token>& tokens, bool slang);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_
