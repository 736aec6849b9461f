// Gives a shader's parameters the sets and bindings that DXC or Slang would.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_BINDINGS_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_BINDINGS_H_

#include <cstdint>
#include <optional>
#include <vector>

#include "common/data/shaders/hlsl/parser.h"

namespace vkmap::data::hlsl {

struct Parameter {
  // Reads the set and the binding from these, where they give them.
  explicit Parameter(const Attributes& attributes = {});
  // Stands for any number of parameters, which may have any bindings.
  static Parameter Unknown();

  std::optional<uint32_t> set;
  std::optional<uint32_t> binding;
  std::optional<uint32_t> counter;  // The binding of its counter, if that is written.
  bool ends_entry_point = false;
  bool takes_a_set = false;  // As a ParameterBlock does.
  // True if it takes an unknown number of bindings, so that those of others cannot be worked out.
  bool irregular = false;
  std::optional<size_t> buffer;  // For the caller.
};

// Fills in the sets and bindings that can be known. `parameters` are in the compiler's order.
void AssignBindings(std::vector<Parameter>& parameters);

}  // namespace vkmap::data::hlsl

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_BINDINGS_H_
