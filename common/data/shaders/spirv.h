// Reflects SPIR-V, through SPIRV-Cross. That trusts its input, so call this only inside Isolated.
#ifndef VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
#define VKMAP_COMMON_DATA_SHADERS_SPIRV_H_

#include <cstdint>
#include <vector>

#include "common/data/shaders/buffers.h"

namespace vkmap::data {

// `with_others` adds the images and a vertex shader's inputs.
absl::StatusOr<std::vector<ShaderBuffer>> ReflectSpirv(std::vector<uint32_t> words,
                                                       bool with_others = false);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
