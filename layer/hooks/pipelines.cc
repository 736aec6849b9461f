// Follows shaders and pipelines, which say what the buffers hold.
#include <algorithm>
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

ShaderModule ModuleOf(const void* code, size_t size) {
  return ShaderModule({static_cast<const uint32_t*>(code), size / sizeof(uint32_t)});
}

constexpr auto kCreateShader = [](Device& device, const VkShaderModuleCreateInfo* info, auto,
                                  VkShaderModule* out) {
  device.shaders[*out] = ModuleOf(info->pCode, info->codeSize);
};

// Returns nothing unless the stage, which has this chain, uses descriptor heaps.
std::optional<std::span<const BindingMapping>> MappingsOf(const void* chain, bool uses_heaps) {
  if (!uses_heaps) return std::nullopt;
  const auto* found = FindInChain<BindingMappings>(chain, kBindingMappingsType);
  if (found == nullptr) return std::span<const BindingMapping>();
  return std::span(found->mappings, found->count);
}

// `chain` is that of the pipeline.
void AddStages(const Device& device, const void* chain,
               std::span<const VkPipelineShaderStageCreateInfo> stages, Pipeline& pipeline) {
  const bool uses_heaps = (FlagsIn(chain, kPipelineFlags2Type, 0) & kHeapPipelineFlag) != 0;
  for (const VkPipelineShaderStageCreateInfo& stage : stages) {
    const auto* code = FindInChain<VkShaderModuleCreateInfo>(
        stage.pNext, VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO);
    ShaderModule* module = device.shaders.Find(stage.module);
    ShaderModule given;
    if (module == nullptr && code != nullptr)
      module = &(given = ModuleOf(code->pCode, code->codeSize));
    if (module == nullptr) {
      pipeline.Add(nullptr);
      continue;
    }
    if (pipeline.name.empty()) pipeline.name = module->NameFor(stage.pName);
    pipeline.Add(module->Specialize(stage.pName, stage.stage, stage.pSpecializationInfo),
                 MappingsOf(stage.pNext, uses_heaps));
  }
}

void AddLibraries(const Device& device, const VkPipelineLibraryCreateInfoKHR* libraries,
                  Pipeline& pipeline) {
  if (libraries == nullptr) return;
  for (VkPipeline handle : std::span(libraries->pLibraries, libraries->libraryCount)) {
    const PipelinePtr library = device.pipelines.Get(handle);
    library ? pipeline.AddLibrary(*library) : pipeline.Add(nullptr);
  }
}

std::shared_ptr<const VertexInput> MakeInput(const VkPipelineVertexInputStateCreateInfo& state) {
  return MakeVertexInput(
      std::span(state.pVertexBindingDescriptions, state.vertexBindingDescriptionCount),
      std::span(state.pVertexAttributeDescriptions, state.vertexAttributeDescriptionCount));
}

void Describe(const Device& device, const VkComputePipelineCreateInfo& info, Pipeline& pipeline) {
  AddStages(device, info.pNext, {&info.stage, 1}, pipeline);
}

void Describe(const Device& device, const VkRayTracingPipelineCreateInfoKHR& info,
              Pipeline& pipeline) {
  AddStages(device, info.pNext, {info.pStages, info.stageCount}, pipeline);
  AddLibraries(device, info.pLibraryInfo, pipeline);
}

// A pointer to state that the pipeline does not need may point anywhere.
void Describe(const Device& device, const VkGraphicsPipelineCreateInfo& info, Pipeline& pipeline) {
  const auto* libraries = FindInChain<VkPipelineLibraryCreateInfoKHR>(
      info.pNext, VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR);
  const auto* subset = FindInChain<VkGraphicsPipelineLibraryCreateInfoEXT>(
      info.pNext, VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT);
  const bool whole = (FlagsIn(info.pNext, kPipelineFlags2Type, info.flags) &
                      VK_PIPELINE_CREATE_LIBRARY_BIT_KHR) == 0 &&
                     (libraries == nullptr || libraries->libraryCount == 0);
  const VkFlags parts = subset != nullptr ? subset->flags : whole ? ~VkFlags{0} : 0;
  AddLibraries(device, libraries, pipeline);
  std::span<const VkPipelineShaderStageCreateInfo> stages;
  if ((parts & (VK_GRAPHICS_PIPELINE_LIBRARY_PRE_RASTERIZATION_SHADERS_BIT_EXT |
                VK_GRAPHICS_PIPELINE_LIBRARY_FRAGMENT_SHADER_BIT_EXT)) != 0) {
    stages = {info.pStages, info.stageCount};
  }
  AddStages(device, info.pNext, stages, pipeline);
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

// Such a pipeline's stages may be left out.
bool IsFromBinaries(const void* chain) {
  const auto* binaries = FindInChain<PipelineBinaryInfo>(chain, kPipelineBinaryInfoType);
  return binaries != nullptr && binaries->count > 0;
}

constexpr auto kCreatePipelines = [](Device& device, VkPipelineCache, uint32_t count,
                                     const auto* infos, auto, VkPipeline* out) {
  for (uint32_t i = 0; i < count; ++i) {
    if (out[i] == VK_NULL_HANDLE) continue;
    auto pipeline = std::make_shared<Pipeline>();
    Describe(device, infos[i], *pipeline);
    pipeline->lacks_code |= IsFromBinaries(infos[i].pNext);
    device.pipelines[out[i]] = std::move(pipeline);
  }
};

// A deferred creation has not written its handles yet.
constexpr auto kCreateRayPipelines = [](Device& device, VkDeferredOperationKHR deferred,
                                        auto... rest) {
  if (deferred == VK_NULL_HANDLE) kCreatePipelines(device, rest...);
};

constexpr auto kCreateShaderObjects = [](Device& device, uint32_t count,
                                         const ShaderObjectInfo* infos, auto, ShaderHandle* out) {
  for (uint32_t i = 0; i < count; ++i) {
    if (out[i] == nullptr) continue;
    const ShaderObjectInfo& info = infos[i];
    auto pipeline = std::make_shared<Pipeline>();
    if (info.code_type == ShaderObjectInfo::kSpirv) {
      ShaderModule module = ModuleOf(info.code, info.code_size);
      pipeline->name = module.NameFor(info.entry_point);
      pipeline->Add(module.Specialize(info.entry_point, info.stage, info.specialization),
                    MappingsOf(info.next, (info.flags & kHeapShaderFlag) != 0));
    } else {
      pipeline->Add(nullptr);
    }
    device.shader_objects[out[i]] = std::move(pipeline);
  }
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
      VKMAP_NOTE(After, CreateShadersEXT, kCreateShaderObjects),
      VKMAP_NOTE(Before, DestroyShaderEXT, kForget<&Device::shader_objects>),
  };
}

}  // namespace vkmap::layer
