// A row's type from whatever a user gives: SPIR-V, a shader in any language, or a declaration.
#ifndef VKMAP_COMMON_DATA_SHADERS_SOURCE_H_
#define VKMAP_COMMON_DATA_SHADERS_SOURCE_H_

#include <optional>
#include <string>
#include <vector>

#include "common/data/shaders/buffers.h"
#include "common/data/shaders/glslang.h"

namespace vkmap::data {

// docs/types.md states these.
inline constexpr uint64_t kMaxSourceSize = 1 << 20;
inline constexpr uint64_t kMaxSpirvSize = 16 << 20;

struct SourceOptions {
  std::string block;  // BufferChoice::wanted.
  std::optional<Layout> layout;
  std::optional<MatrixOrder> matrix_order;  // Where the source leaves it open.
  CompileOptions compile;
};

// `origin` is the file that `bytes` are from, or what else to call them in errors.
absl::StatusOr<RowType> ReadRowType(const std::string& bytes, const std::string& origin,
                                    const SourceOptions& options);

// `stage` is as in ReflectSpirv.
absl::StatusOr<std::vector<ShaderBuffer>> ReadSpirvBuffers(const std::string& bytes,
                                                           const SpirvStage* stage = nullptr);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_SOURCE_H_
