// Reads the declarations of an HLSL or Slang program, and skips its functions. What it cannot read
// spoils only the struct or variable that it is in.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_PARSER_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_PARSER_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/data/shaders/hlsl/program.h"

namespace vkmap::data::hlsl {

// An attribute, an entry of layout(...), or a register(...) or packoffset(...).
struct Attribute {
  struct Argument {
    std::string text;
    std::optional<uint64_t> number;
  };

  Token token;
  std::string name;  // Without "vk::".
  std::vector<Argument> arguments;

  std::optional<uint64_t> Number(size_t index) const {
    return index < arguments.size() ? arguments[index].number : std::nullopt;
  }
};
using Attributes = std::vector<Attribute>;

// Null if there is none of that name.
const Attribute* Find(const Attributes& attributes, const std::string& name);

// A type as it is written, or a number among a type's arguments. `T[N]` is given as `Array<T, N>`,
// with 0 for no size, and `T*` as `Ptr<T>`.
struct TypeName {
  Token name;
  std::vector<TypeName> arguments;
  std::optional<uint64_t> number;
  std::optional<MatrixOrder> qualifier;  // row_major or column_major.
  std::optional<MatrixOrder> pragma;     // The #pragma pack_matrix that is in force.
};

// A global variable or a member. If it could not be read, it has only a problem.
struct Variable {
  std::string name;
  TypeName type;
  Attributes attributes;
  bool is_constant = false;  // It is const and has a value, though it is not static.
  bool is_varying = false;   // It is a parameter of an entry point, and is not marked uniform.
  absl::Status problem;
};

// A struct, or another name for a type. An enum is another name for an integer.
struct Definition {
  std::string name;  // Empty for a struct without one.
  std::optional<TypeName> alias;
  std::vector<TypeName> bases;
  std::vector<Variable> members;
  Attributes attributes;
  bool is_interface = false;
  absl::Status problem;
};

struct Declarations {
  std::map<std::string, Definition> types;
  std::string last_struct;
  // The shader's parameters, in order. A cbuffer is a ConstantBuffer of a struct of its members.
  std::vector<Variable> globals;
  std::vector<Definition> entry_points;  // Each has its parameters as its members.
  bool imports_globals = false;          // True if an imported module has or may have some.
  // Each `Load<T>` and the like, as a variable of that type which is named after the buffer.
  std::vector<Variable> loads;
  // Each variable anywhere whose type is a pointer or some `...Buffer<T>`, as from a descriptor
  // heap.
  std::vector<Variable> mentions;
};

Declarations Parse(const Program& program);

}  // namespace vkmap::data::hlsl

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_PARSER_H_
