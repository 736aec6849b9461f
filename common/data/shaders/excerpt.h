// Cuts a GLSL shader down to its buffers and what they need, for when glslang cannot take the
// whole.
#ifndef VKMAP_COMMON_DATA_SHADERS_EXCERPT_H_
#define VKMAP_COMMON_DATA_SHADERS_EXCERPT_H_

#include <string>
#include <vector>

#include "common/data/types/lexer.h"

namespace vkmap::data {

// Blanks out the other declarations and all functions. Lines keep their numbers, and the
// preprocessor's stay, so that glslang still judges them. `tokens` are those of `source`.
std::string Excerpt(const std::string& source, const std::vector<Token>& tokens);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_EXCERPT_H_
