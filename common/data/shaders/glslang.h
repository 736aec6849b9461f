// Compiles GLSL and HLSL, through glslang. Call this only inside Isolated.
#ifndef VKMAP_COMMON_DATA_SHADERS_GLSLANG_H_
#define VKMAP_COMMON_DATA_SHADERS_GLSLANG_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"

namespace vkmap::data {

struct CompileOptions {
  std::vector<std::string> defines;  // "NAME" or "NAME=VALUE".
  std::vector<std::string> include_folders;
  bool half_is_16_bits = false;  // In HLSL.
};

struct Compiled {
  std::vector<uint32_t> spirv;
  std::string text;  // Of the source and all that it includes.
};

// Keeps the buffers that nothing uses. `path` is for messages, includes and the stage.
absl::StatusOr<Compiled> Compile(const std::string& source, const std::string& path, bool hlsl,
                                 const CompileOptions& options);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_GLSLANG_H_
