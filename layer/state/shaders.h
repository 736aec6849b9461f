// Shaders and pipelines, and the descriptors that they use. But for their names, shaders and
// pipelines do not change once they are made.
#ifndef VKMAP_LAYER_STATE_SHADERS_H_
#define VKMAP_LAYER_STATE_SHADERS_H_

#include <cstdint>
#include <map>
#include <memory>
#include <optional>
#include <set>
#include <span>
#include <string>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "common/link/messages.h"
#include "layer/state/spirv.h"
#include "layer/state/sub_states.h"
#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

// One entry point of a module, with the values of its specialization constants.
struct Shader : EntryPoint {
  uint64_t hash = 0;  // Of all that.
  std::shared_ptr<const std::string> spirv;
  std::vector<link::Constant> constants;
  SubStates own;
};

// All of this needs Process::mutex.
class ShaderModule {
 public:
  ShaderModule() = default;
  explicit ShaderModule(std::span<const uint32_t> spirv);

  // Pipelines that ask for the same get the same shader. `specialization` may be null.
  std::shared_ptr<const Shader> Specialize(const char* entry_point, VkShaderStageFlagBits stage,
                                           const VkSpecializationInfo* specialization);

  // Returns what to call a pipeline that has no name: the module's own, or else the entry point's,
  // or else one that is made from the code.
  std::string NameFor(std::string_view entry_point) const;

  std::string name;

 private:
  std::shared_ptr<const std::string> spirv_;
  uint64_t hash_ = 0;
  std::unordered_map<uint64_t, std::weak_ptr<const Shader>> shaders_;  // By hash.
};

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

  mutable std::string name;  // It is guarded by Process::mutex.
  std::vector<std::shared_ptr<const Shader>> shaders;
  uint64_t hash = 0;                // Of all the shaders.
  std::vector<Variable> variables;  // One for each set and binding, sorted by those.
  // With descriptor heaps, the variables are here instead.
  std::vector<std::pair<Variable, BindingMapping>> mapped;
  std::shared_ptr<const VertexInput> input;  // It is null if it is dynamic, or there is none.
  bool dynamic_strides = false;
  bool uses_addresses = false;
  bool writes_elsewhere = false;  // See EntryPoint.
  bool indexes_heap = false;
  bool lacks_code = false;  // It may use descriptors that `variables` does not have.
};
using PipelinePtr = std::shared_ptr<const Pipeline>;

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SHADERS_H_
