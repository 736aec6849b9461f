// The built-in type names: vkmap's own, GLSL's and HLSL's.
#ifndef VKMAP_CLIENT_INSPECT_TYPE_NAMES_H_
#define VKMAP_CLIENT_INSPECT_TYPE_NAMES_H_

#include <string>

#include "client/inspect/type.h"

namespace vkmap::inspect {

// Null if `name` is not one. `row_major` is the qualifier, which only matrices heed.
TypePtr BuiltInType(const std::string& name, bool row_major, Layout layout);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_TYPE_NAMES_H_
