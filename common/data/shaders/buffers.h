// A shader's buffers, and the choice of one.
#ifndef VKMAP_COMMON_DATA_SHADERS_BUFFERS_H_
#define VKMAP_COMMON_DATA_SHADERS_BUFFERS_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// The ways round a source that cannot be read, as a line of its own.
inline constexpr const char* kAdvice =
    "\nGive the program's macros with -D and its folders with -I, or give the .spv that it uses.";

// An image or a stage's input has only a variable and a place. An input's binding is its location.
// A kStruct is an HLSL or Slang struct that is in no buffer.
struct ShaderBuffer {
  enum class Kind {
    kStorage,
    kUniform,
    kPushConstant,
    kReference,
    kImage,
    kInput,
    kShaderRecord,
    kStruct
  };

  Kind kind = Kind::kStorage;
  std::string variable;  // Any of the names may be empty.
  std::string block;
  std::string array;                     // The member that has the rows.
  std::vector<std::string> structs{""};  // All that it holds. The row's own is first, or else "".
  uint32_t id = 0;  // In SPIR-V, that of the variable, or of a kReference's pointer type.
  uint32_t set = 0;
  uint32_t binding = 0;
  bool has_binding = true;     // False if the source does not tell the set and the binding.
  uint64_t size = kWholeSize;  // Unless it ends in a runtime array.

  Contents rows;        // Its type, laid out exactly,
  std::string plainly;  // and without offsets.
  std::string problem;  // If there is no type, why not, as the end of a sentence.

  // Sets the type from the block's own struct. The rows are a runtime array's elements, or those
  // of an array that is all there is; else the block is one row.
  void SetBlock(TypePtr type);

  // Such as: storage buffer "sparks" (0.1).
  std::string Describe() const;
};

// What a pipeline makes of a SPIR-V module.
struct SpirvStage {
  uint32_t function = 0;                   // The id of the entry point, or 0 for the first.
  std::map<uint64_t, uint64_t> constants;  // By the id of each specialization constant.
};

struct BufferChoice {
  std::string wanted;            // A variable, block or struct, or SET.BINDING. May be empty.
  std::string last_struct;       // In the source, if that is known.
  std::optional<Layout> layout;  // Instead of the shader's own.
};

// Whether `name` is that of some buffer, or of a struct in one.
bool IsInAny(const std::vector<ShaderBuffer>& buffers, const std::string& name);

// `origin` names the shader in errors.
absl::StatusOr<RowType> ChooseBuffer(const std::vector<ShaderBuffer>& buffers,
                                     const BufferChoice& choice, const std::string& origin);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_BUFFERS_H_
