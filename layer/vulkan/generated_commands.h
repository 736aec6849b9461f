// The structures of VK_EXT_device_generated_commands, which older headers lack.
#ifndef VKMAP_LAYER_VULKAN_GENERATED_COMMANDS_H_
#define VKMAP_LAYER_VULKAN_GENERATED_COMMANDS_H_

#include "layer/vulkan/address_commands.h"
#include "layer/vulkan/newer.h"

namespace vkmap::layer {

// The layer never looks behind these handles.
using ExecutionSetHandle = void*;
using CommandLayoutHandle = void*;

struct CommandLayoutInfo {
  enum class TokenType : int32_t {
    kExecutionSet,
    kPushConstant,
    kSequenceIndex,
    kIndexBuffer,
    kVertexBuffer,
    kDrawIndexed,
    kDraw,
    kDrawIndexedCount,
    kDrawCount,
    kDispatch,
    kPushData = 1000135000,
    kPushDataSequenceIndex = 1000135001,
    kDrawMeshTasksNv = 1000202002,
    kDrawMeshTasks = 1000328000,
    kTraceRays = 1000386004,
  };
  struct Token {
    VkStructureType type;
    const void* next;
    TokenType token_type;
    const void* data;
    uint32_t offset;
  };

  VkStructureType type;
  const void* next;
  VkFlags flags;
  VkShaderStageFlags stages;
  uint32_t stride;
  VkPipelineLayout pipeline_layout;
  uint32_t count;
  const Token* tokens;
};

struct GeneratedCommandsInfo {
  VkStructureType type;
  const void* next;
  VkShaderStageFlags stages;
  ExecutionSetHandle execution_set;
  CommandLayoutHandle layout;
  AddressRange stream;
  AddressRange scratch;
  uint32_t most_sequences;
  VkDeviceAddress counter;
};

struct ExecutionSetInfo {
  static constexpr int32_t kOfPipelines = 0;
  struct Pipelines {
    VkStructureType type;
    const void* next;
    VkPipeline first;
  };
  struct Shaders {
    VkStructureType type;
    const void* next;
    uint32_t count;
    const ShaderHandle* first;
  };

  VkStructureType type;
  const void* next;
  int32_t kind;
  const void* contents;  // Pipelines or Shaders, as the kind says.
};

template <typename Handle>
struct ExecutionSetWrite {
  VkStructureType type;
  const void* next;
  uint32_t index;
  Handle handle;
};

using PFN_vkCreateIndirectCommandsLayoutEXT = VkResult (*)(VkDevice, const CommandLayoutInfo*,
                                                           const VkAllocationCallbacks*,
                                                           CommandLayoutHandle*);
using PFN_vkDestroyIndirectCommandsLayoutEXT = void (*)(VkDevice, CommandLayoutHandle,
                                                        const VkAllocationCallbacks*);
using PFN_vkCreateIndirectExecutionSetEXT = VkResult (*)(VkDevice, const ExecutionSetInfo*,
                                                         const VkAllocationCallbacks*,
                                                         ExecutionSetHandle*);
using PFN_vkDestroyIndirectExecutionSetEXT = void (*)(VkDevice, ExecutionSetHandle,
                                                      const VkAllocationCallbacks*);
using PFN_vkUpdateIndirectExecutionSetPipelineEXT = void (*)(VkDevice, ExecutionSetHandle, uint32_t,
                                                             const ExecutionSetWrite<VkPipeline>*);
using PFN_vkUpdateIndirectExecutionSetShaderEXT = void (*)(VkDevice, ExecutionSetHandle, uint32_t,
                                                           const ExecutionSetWrite<ShaderHandle>*);
using PFN_vkCmdPreprocessGeneratedCommandsEXT = void (*)(VkCommandBuffer,
                                                         const GeneratedCommandsInfo*,
                                                         VkCommandBuffer);
using PFN_vkCmdExecuteGeneratedCommandsEXT = void (*)(VkCommandBuffer, VkBool32,
                                                      const GeneratedCommandsInfo*);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_GENERATED_COMMANDS_H_
