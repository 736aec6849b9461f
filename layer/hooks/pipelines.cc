// Follows shaders and pipelines, which say what the buffers hold.
#include <algorithm>
#include <optional>
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

// Reads only which variables are bound where, and are used. The command does the rest.
std::shared_ptr<Shader> MakeShader(const VkShaderModuleCreateInfo& info) {
  constexpr uint32_t kHeaderWords = 5;
  enum Op : uint32_t {
    kEntryPoint = 15,
    kCapability = 17,
    kFunctionCall = 57,
    kImageTexelPointer = 60,
    kLoad = 61,
    kAccessChain = 65,
    kInBoundsAccessChain = 66,
    kDecorate = 71,
    kCopyObject = 83,
  };
  constexpr uint32_t kBinding = 33;
  constexpr uint32_t kDescriptorSet = 34;
  constexpr uint32_t kBufferAddresses = 5347;
  auto shader = std::make_shared<Shader>();
  shader->code.spirv.assign(reinterpret_cast<const char*>(info.pCode), info.codeSize);
  shader->code.hash = std::hash<std::string>()(shader->code.spirv);
  std::map<uint32_t, std::pair<uint32_t, uint32_t>> variables;
  size_t entries = 0;
  std::span rest(info.pCode, info.codeSize / 4);
  rest = rest.subspan(std::min<size_t>(kHeaderWords, rest.size()));
  for (size_t size = 0; !rest.empty() && (size = rest[0] >> 16) != 0 && size <= rest.size();
       rest = rest.subspan(size)) {
    const uint32_t op = rest[0] & 0xffff;
    entries += op == kEntryPoint ? 1 : 0;
    shader->uses_addresses |= op == kCapability && size == 2 && rest[1] == kBufferAddresses;
    if (size < 4) continue;
    if (op == kDecorate && rest[2] == kDescriptorSet) variables[rest[1]].first = rest[3];
    if (op == kDecorate && rest[2] == kBinding) variables[rest[1]].second = rest[3];
    if (op != kFunctionCall && op != kImageTexelPointer && op != kLoad && op != kAccessChain &&
        op != kInBoundsAccessChain && op != kCopyObject) {
      continue;
    }
    for (const uint32_t id : rest.subspan(3, op == kFunctionCall ? size - 3 : 1)) {
      if (const auto found = variables.find(id); found != variables.end())
        shader->used.insert(found->second);
    }
  }
  shader->has_several_entries = entries > 1;
  for (const auto& [id, place] : variables) shader->bindings.push_back(place);
  return shader;
}

constexpr auto kCreateShader = [](Device& device, const VkShaderModuleCreateInfo* info, auto,
                                  VkShaderModule* out) {
  device.shaders[*out] = MakeShader(*info);
};

void AddStages(const Device& device, std::span<const VkPipelineShaderStageCreateInfo> stages,
               Pipeline& pipeline) {
  for (const VkPipelineShaderStageCreateInfo& stage : stages) {
    const auto* code = FindInChain<VkShaderModuleCreateInfo>(
        stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    std::shared_ptr<const Shader> shader = stage.module == VK_NULL_HANDLE && code != nullptr
                                               ? MakeShader(*code)
                                               : device.shaders.Get(stage.module);
    if (shader) pipeline.shaders.push_back(std::move(shader));
  }
}

void AddLibraries(const Device& device, const VkPipelineLibraryCreateInfoKHR* libraries,
                  Pipeline& pipeline) {
  if (libraries == nullptr) return;
  for (VkPipeline handle : std::span(libraries->pLibraries, libraries->libraryCount)) {
    const std::shared_ptr<const Pipeline> library = device.pipelines.Get(handle);
    if (!library) continue;
    pipeline.shaders.insert(pipeline.shaders.end(), library->shaders.begin(),
                            library->shaders.end());
    if (library->input) pipeline.input = library->input;
    pipeline.dynamic_strides |= library->dynamic_strides;
  }
}

std::shared_ptr<const VertexInput> MakeInput(const VkPipelineVertexInputStateCreateInfo& state) {
  return MakeVertexInput(
      std::span(state.pVertexBindingDescriptions, state.vertexBindingDescriptionCount),
      std::span(state.pVertexAttributeDescriptions, state.vertexAttributeDescriptionCount));
}

void Describe(const Device& device, const VkComputePipelineCreateInfo& info, Pipeline& pipeline) {
  AddStages(device, {&info.stage, 1}, pipeline);
}

void Describe(const Device& device, const VkRayTracingPipelineCreateInfoKHR& info,
              Pipeline& pipeline) {
  AddStages(device, {info.pStages, info.stageCount}, pipeline);
  AddLibraries(device, info.pLibraryInfo, pipeline);
}

// A pointer to state that the pipeline does not need may point anywhere.
void Describe(const Device& device, const VkGraphicsPipelineCreateInfo& info, Pipeline& pipeline) {
  const auto* libraries = FindInChain<VkPipelineLibraryCreateInfoKHR>(
      info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
  const auto* subset = FindInChain<VkGraphicsPipelineLibraryCreateInfoEXT>(
      info.pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT);
  const bool whole = (info.flags & VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) == 0 &&
                     (libraries == nullptr || libraries->libraryCount == 0);
  const VkFlags parts = subset != nullptr ? subset->flags : whole ? ~VkFlags{0} : 0;
  AddLibraries(device, libraries, pipeline);
  std::span<const VkPipelineShaderStageCreateInfo> stages;
  if ((parts & (VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT |
                VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT)) != 0) {
    stages = {info.pStages, info.stageCount};
  }
  AddStages(device, stages, pipeline);
  if ((parts & VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT) == 0) return;
  std::span<const VkDynamicState> dynamic;
  if (info.pDynamicState != nullptr)
    dynamic = {info.pDynamicState->pDynamicStates, info.pDynamicState->dynamicStateCount};
  pipeline.dynamic_strides =
      std::ranges::count(dynamic, VK_DYNAMIC_STATE_VERTEX_INPUT_BINDING_STRIDE) > 0;
  if (info.pVertexInputState != nullptr &&
      std::ranges::count(dynamic, VK_DYNAMIC_STATE_VERTEX_INPUT_EXT) == 0 &&
      std::ranges::count(stages, VK_SHADER_STAGE_MESH_BIT_EXT,
                         &VkPipelineShaderStageCreateInfo::stage) == 0) {
    pipeline.input = MakeInput(*info.pVertexInputState);
  }
}

constexpr auto kCreatePipelines = [](Device& device, VkPipelineCache, uint32_t count,
                                     const auto* infos, auto, VkPipeline* out) {
  for (uint32_t i = 0; i < count; ++i) {
    if (out[i] == VK_NULL_HANDLE) continue;
    auto pipeline = std::make_shared<Pipeline>();
    Describe(device, infos[i], *pipeline);
    auto& bindings = pipeline->bindings;
    for (const std::shared_ptr<const Shader>& shader : pipeline->shaders) {
      pipeline->uses_addresses |= shader->uses_addresses;
      pipeline->hash = pipeline->hash * 31 + shader->code.hash;
      bindings.insert(bindings.end(), shader->bindings.begin(), shader->bindings.end());
    }
    std::ranges::sort(bindings);
    bindings.erase(std::unique(bindings.begin(), bindings.end()), bindings.end());
    device.pipelines[out[i]] = std::move(pipeline);
  }
};

// A deferred creation has not written its handles yet.
constexpr auto kCreateRayPipelines = [](Device& device, VkDeferredOperationKHR deferred,
                                        auto... rest) {
  if (deferred == VK_NULL_HANDLE) kCreatePipelines(device, rest...);
};

}  // namespace

std::vector<Hook> PipelineHooks() {
  return {
      VKMAP_NOTE(After, CreateShaderModule, kCreateShader),
      VKMAP_NOTE(Before, DestroyShaderModule, kForget<&Device::shaders>),
      VKMAP_NOTE(After, CreateComputePipelines, kCreatePipelines),
      VKMAP_NOTE(After, CreateGraphicsPipelines, kCreatePipelines),
      VKMAP_NOTE(After, CreateRayTracingPipelinesKHR, kCreateRayPipelines),
      VKMAP_NOTE(Before, DestroyPipeline, kForget<&Device::pipelines>),
  };
}

}  // namespace vkmap::layer
