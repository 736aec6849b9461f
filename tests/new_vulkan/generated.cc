// Dispatches that the device takes from a buffer.
#include <iostream>

#include "tests/new_vulkan/scenes.h"

namespace vkmap::test {
namespace {

constexpr VkShaderStageFlags kComputeStage = VK_SHADER_STAGE_COMPUTE_BIT;

// One sequence runs camera.comp, which adds 1 to the 41 that the host has put in "camera".
class GeneratedScene : private Forgetful {
 public:
  explicit GeneratedScene(const std::string& unflushed)
      : Forgetful({{VK_EXT_DEVICE_GENERATED_COMMANDS_EXTENSION_NAME,
                    VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_DEVICE_GENERATED_COMMANDS_FEATURES_EXT}},
                  unflushed) {}

  // If it `chooses`, an idle pipeline is bound, and the sequence picks the other from a set.
  void Execute(bool chooses) {
    const Slice camera = Put("camera", {0, 0, 41, 0});
    const Slice sequences = Put("sequences", {1, 1, 1, 1}, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    const Slice count = Put("count", {1}, VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT);
    GpuPipeline pipeline = gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("camera.comp"))), 1);
    VkDescriptorSet set = gpu.MakeSet(pipeline);
    gpu.Write(set, 0, camera.info());
    VkIndirectExecutionSetEXT choices = chooses ? MakeChoices(pipeline) : VK_NULL_HANDLE;
    VkGeneratedCommandsPipelineInfoEXT bound{VK_STRUCTURE_TYPE_GENERATED_COMMANDS_PIPELINE_INFO_EXT,
                                             nullptr, pipeline.handle};
    VkGeneratedCommandsInfoEXT info{.sType = VK_STRUCTURE_TYPE_GENERATED_COMMANDS_INFO_EXT,
                                    .pNext = chooses ? nullptr : &bound,
                                    .shaderStages = kComputeStage,
                                    .indirectExecutionSet = choices,
                                    .indirectCommandsLayout = MakeLayout(chooses),
                                    .indirectAddress = AddressOf(sequences),
                                    .indirectAddressSize = sequences.size,
                                    .maxSequenceCount = 1,
                                    .sequenceCountAddress = AddressOf(count)};
    AddScratch(info);
    Run([&](VkCommandBuffer commands) {
      Bind(commands, pipeline, set);
      VK(CmdExecuteGeneratedCommandsEXT)(commands, VK_FALSE, &info);
    });
    std::cout << camera.words[2] << "\n";
    AwaitLine();
  }

 private:
  VkPipeline MakeBindable(const std::string& shader, VkPipelineLayout layout) {
    const VkPipelineCreateFlags2CreateInfo flags{
        VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, nullptr,
        VK_PIPELINE_CREATE_2_INDIRECT_BINDABLE_BIT_EXT};
    const VkComputePipelineCreateInfo info{VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO, &flags,
                                           0, Stage(gpu.LoadShader(ShaderPath(shader))), layout};
    VkPipeline made = VK_NULL_HANDLE;
    Check(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &made));
    gpu.cleanups.emplace_back([this, made] { vkDestroyPipeline(gpu.device, made, nullptr); });
    return made;
  }

  // It replaces the handle of `pipeline` by that of the idle one.
  VkIndirectExecutionSetEXT MakeChoices(GpuPipeline& pipeline) {
    pipeline.handle = MakeBindable("idle.comp", pipeline.layout);
    const VkIndirectExecutionSetPipelineInfoEXT first{
        VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_PIPELINE_INFO_EXT, nullptr, pipeline.handle, 2};
    const VkWriteIndirectExecutionSetPipelineEXT second{
        VK_STRUCTURE_TYPE_WRITE_INDIRECT_EXECUTION_SET_PIPELINE_EXT, nullptr, 1,
        MakeBindable("camera.comp", pipeline.layout)};
    VkIndirectExecutionSetEXT set =
        gpu.Make(VK(CreateIndirectExecutionSetEXT),
                 {VK_STRUCTURE_TYPE_INDIRECT_EXECUTION_SET_CREATE_INFO_EXT,
                  nullptr,
                  VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT,
                  {&first}},
                 VK(DestroyIndirectExecutionSetEXT));
    VK(UpdateIndirectExecutionSetPipelineEXT)(gpu.device, set, 1, &second);
    return set;
  }

  VkIndirectCommandsLayoutEXT MakeLayout(bool chooses) {
    constexpr VkStructureType kToken = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_TOKEN_EXT;
    const VkIndirectCommandsExecutionSetTokenEXT choice{
        VK_INDIRECT_EXECUTION_SET_INFO_TYPE_PIPELINES_EXT, kComputeStage};
    const std::array<VkIndirectCommandsLayoutTokenEXT, 2> tokens = {
        {{kToken,
          nullptr,
          VK_INDIRECT_COMMANDS_TOKEN_TYPE_EXECUTION_SET_EXT,
          {.pExecutionSet = &choice},
          0},
         {kToken, nullptr, VK_INDIRECT_COMMANDS_TOKEN_TYPE_DISPATCH_EXT, {}, 4}}};
    return gpu.Make(VK(CreateIndirectCommandsLayoutEXT),
                    {.sType = VK_STRUCTURE_TYPE_INDIRECT_COMMANDS_LAYOUT_CREATE_INFO_EXT,
                     .shaderStages = kComputeStage,
                     .indirectStride = 16,
                     .tokenCount = chooses ? 2U : 1U,
                     .pTokens = &tokens[chooses ? 0 : 1]},
                    VK(DestroyIndirectCommandsLayoutEXT));
  }

  void AddScratch(VkGeneratedCommandsInfoEXT& info) {
    const VkGeneratedCommandsMemoryRequirementsInfoEXT query{
        VK_STRUCTURE_TYPE_GENERATED_COMMANDS_MEMORY_REQUIREMENTS_INFO_EXT, info.pNext,
        info.indirectExecutionSet, info.indirectCommandsLayout, 1};
    VkMemoryRequirements2 needs{VK_STRUCTURE_TYPE_MEMORY_REQUIREMENTS_2};
    VK(GetGeneratedCommandsMemoryRequirementsEXT)(gpu.device, &query, &needs);
    info.preprocessSize = needs.memoryRequirements.size;
    const VkBufferUsageFlags2CreateInfo usage{
        VK_STRUCTURE_TYPE_BUFFER_USAGE_FLAGS_2_CREATE_INFO, nullptr,
        VK_BUFFER_USAGE_2_PREPROCESS_BUFFER_BIT_EXT | kAddressed};
    VkBuffer scratch = gpu.Make(
        vkCreateBuffer, {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &usage, 0, info.preprocessSize},
        vkDestroyBuffer);
    Check(vkBindBufferMemory(gpu.device, scratch, gpu.Allocate(info.preprocessSize + kPage, true),
                             0));
    info.preprocessAddress = gpu.AddressOf(scratch);
  }
};

}  // namespace

void Generated(const std::string& name, const std::string& unflushed) {
  GeneratedScene(unflushed).Execute(name == "chosen");
}

}  // namespace vkmap::test
