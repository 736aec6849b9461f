// Compiles GLSL and preprocesses HLSL, through glslang. Call this only inside Isolated.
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

// In both, `path` is for messages and includes. An error is a sentence that starts with
// "FILE:LINE:".

// Keeps the buffers that nothing uses. `path` also suggests the stage.
absl::StatusOr<std::vector<uint32_t>> CompileGlsl(const std::string& source,
                                                  const std::string& path,
                                                  const CompileOptions& options);

// Of the preprocessor's lines, the result has only #line and #pragma.
absl::StatusOr<std::string> PreprocessHlsl(const std::string& source, const std::string& path,
                                           const CompileOptions& options);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_GLSLANG_H_
