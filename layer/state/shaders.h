// Shaders and pipelines, and the descriptors that they use. None of these changes once it is made.
#ifndef VKMAP_LAYER_STATE_SHADERS_H_
#define VKMAP_LAYER_STATE_SHADERS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <vector>

#include "common/link/messages.h"
#include "layer/state/sub_states.h"
#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

// A shader's variable that stands for a descriptor, or for an array of them.
struct Variable {
  enum class Usage {
    kNone,   // The code never refers to it.
    kMaybe,  // Another entry point may be the one that does, or the instruction is not known here.
    kSure,
  };

  uint32_t set = 0;
  uint32_t binding = 0;
  Usage usage = Usage::kNone;
  bool read_only = false;
  // These are for a descriptor heap, which has no layout to say what a binding holds.
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;  // That value stands for no resource.
  SpirvResource kind = kOtherVariable;
  uint32_t count = 1;  // It is 0 if the code does not fix the length of the array.
};

struct Shader {
  link::Shader code;
  std::vector<Variable> variables;
  bool uses_addresses = false;
  bool indexes_heap = false;  // It picks descriptors from the heap by itself, with no bindings.
  SubStates own;
};

// Reads only what the layer needs. The command reflects the rest. `spirv` may be malformed.
std::shared_ptr<const Shader> MakeShader(std::span<const uint32_t> spirv);

struct VertexInput {
  std::map<uint32_t, uint32_t> strides;  // By binding.
  std::set<uint32_t> per_instance;
  std::vector<link::Attribute> attributes;
};

// From either of Vulkan's two forms of the descriptions.
std::shared_ptr<const VertexInput> MakeVertexInput(auto bindings, auto attributes) {
  auto input = std::make_shared<VertexInput>();
  for (const auto& binding : bindings) {
    input->strides[binding.binding] = binding.stride;
    if (binding.inputRate == VK_VERTEX_INPUT_RATE_INSTANCE)
      input->per_instance.insert(binding.binding);
  }
  for (const auto& one : attributes) {
    input->attributes.push_back(
        {one.location, one.binding, static_cast<uint32_t>(one.format), one.offset});
  }
  return input;
}

struct Pipeline {
  // Adds a stage. It is null if the program did not give its code, as with a pipeline's binary.
  // A stage that uses descriptor heaps has `mappings`.
  void Add(const std::shared_ptr<const Shader>& shader,
           std::optional<std::span<const BindingMapping>> mappings = std::nullopt);
  void AddLibrary(const Pipeline& library);

  std::vector<std::shared_ptr<const Shader>> shaders;
  uint64_t hash = 0;                // Of all the shaders.
  std::vector<Variable> variables;  // One for each set and binding, sorted by those.
  // With descriptor heaps, the variables are here instead.
  std::vector<std::pair<Variable, BindingMapping>> mapped;
  std::shared_ptr<const VertexInput> input;  // It is null if it is dynamic, or there is none.
  bool dynamic_strides = false;
  bool uses_addresses = false;
  bool indexes_heap = false;
  bool lacks_code = false;  // It may use descriptors that `variables` does not have.
};
using PipelinePtr = std::shared_ptr<const Pipeline>;

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SHADERS_H_
