// Reflects SPIR-V, through SPIRV-Cross. That trusts its input, so call this only inside Isolated.
#ifndef VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
#define VKMAP_COMMON_DATA_SHADERS_SPIRV_H_

#include <cstdint>
#include <vector>

#include "common/data/shaders/buffers.h"

namespace vkmap::data {

// For a `stage`, it adds the images, a vertex shader's inputs, and whatever an address can point
// at.
absl::StatusOr<std::vector<ShaderBuffer>> ReflectSpirv(std::vector<uint32_t> words,
                                                       const SpirvStage* stage = nullptr);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
