// Reflects SPIR-V, through SPIRV-Cross. That trusts its input, so call this only inside Isolated.
#ifndef VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
#define VKMAP_COMMON_DATA_SHADERS_SPIRV_H_

#include <cstdint>
#include <functional>
#include <vector>

#include "common/data/shaders/buffers.h"

namespace vkmap::data {

inline constexpr uint32_t kSpirvMagic = 0x07230203;

// May lay a block out anew. An error completes a sentence about the buffer.
using BlockFilter = std::function<absl::StatusOr<TypePtr>(const TypePtr&, ShaderBuffer::Kind)>;

// `with_others` adds the images and a vertex shader's inputs.
absl::StatusOr<std::vector<ShaderBuffer>> ReflectSpirv(std::vector<uint32_t> words,
                                                       const BlockFilter& filter = {},
                                                       bool with_others = false);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_SPIRV_H_
