// The tokens of an HLSL or Slang program after preprocessing, with those of the modules it imports.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_PROGRAM_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_PROGRAM_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/data/shaders/glslang.h"
#include "common/data/types/lexer.h"
#include "common/data/types/type.h"

namespace vkmap::data::hlsl {

struct Program {
  // A name has lost its namespaces, except that "vk::offset" and its like are one token.
  std::vector<Token> tokens;
  // What #pragma pack_matrix says, from the token of each index on.
  std::map<size_t, std::optional<MatrixOrder>> orders;
  size_t own_tokens = 0;  // Those after these are from imported modules.
  bool lacks_an_import = false;
  bool has_16_bit_types = false;  // As with DXC's -enable-16bit-types.

  // Adds one file's preprocessed text, in which only #line and #pragma have a meaning.
  absl::Status Append(const std::string& text, const std::string& path);
};

// Call this only inside Isolated. An import that is not found is no error until its types are
// needed.
absl::StatusOr<Program> LoadProgram(const std::string& source, const std::string& path, bool slang,
                                    CompileOptions given);

}  // namespace vkmap::data::hlsl

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_PROGRAM_H_
