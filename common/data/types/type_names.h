// The built-in type names: vkmap's own, GLSL's, HLSL's, WGSL's, NumPy's, C's and Vulkan's formats.
#ifndef VKMAP_COMMON_DATA_TYPES_TYPE_NAMES_H_
#define VKMAP_COMMON_DATA_TYPES_TYPE_NAMES_H_

#include <string>

#include "common/data/types/type.h"

namespace vkmap::data {

// vkmap's own name for one of WGSL's, NumPy's or C's, such as "float32" or "unsigned short". Else
// `name`.
std::string CanonicalName(const std::string& name);

// Null if `name` is not one. `row_major` is the qualifier, which only matrices heed.
TypePtr BuiltInType(const std::string& name, bool row_major, Layout layout);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_TYPE_NAMES_H_
