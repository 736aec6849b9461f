// Follows commands that the device takes from a buffer, and the pipelines that they choose from.
#include <algorithm>
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

constexpr auto kCreateCommandLayout = [](Device& device, const CommandLayoutInfo* info, auto,
                                         CommandLayoutHandle* out) {
  using Type = CommandLayoutInfo::TokenType;
  const std::span tokens(info->tokens, info->count);
  const auto has = [&](auto... types) {
    return (std::ranges::count(tokens, types, &CommandLayoutInfo::Token::token_type) + ...) > 0;
  };
  const bool indexed = has(Type::kDrawIndexed, Type::kDrawIndexedCount);
  const bool reads_vertices = indexed || has(Type::kDraw, Type::kDrawCount);
  // All other actions, such as the counted draws, find their arguments at an address.
  const bool has_arguments = has(Type::kDraw, Type::kDrawIndexed, Type::kDispatch,
                                 Type::kDrawMeshTasks, Type::kDrawMeshTasksNv);
  device.command_layouts[*out] = {
      .stride = info->stride,
      .kind = has(Type::kDispatch)    ? Command::Kind::kDispatch
              : has(Type::kTraceRays) ? Command::Kind::kTraceRays
                                      : Command::Kind::kDraw,
      .draw = {reads_vertices && !has(Type::kVertexBuffer), indexed && !has(Type::kIndexBuffer)},
      .pushes_data = has(Type::kPushData, Type::kPushDataSequenceIndex),
      .names_buffers = !has_arguments || has(Type::kVertexBuffer, Type::kIndexBuffer)};
};

constexpr auto kCreateExecutionSet = [](Device& device, const ExecutionSetInfo* info, auto,
                                        ExecutionSetHandle* out) {
  std::map<uint32_t, PipelinePtr>& set = device.execution_sets[*out];
  if (info->kind == ExecutionSetInfo::kOfPipelines) {
    set[0] = device.pipelines.Get(
        static_cast<const ExecutionSetInfo::Pipelines*>(info->contents)->first);
    return;
  }
  const auto* shaders = static_cast<const ExecutionSetInfo::Shaders*>(info->contents);
  for (uint32_t i = 0; i < shaders->count; ++i)
    set[i] = device.shader_objects.Get(shaders->first[i]);
};

template <auto Table>
constexpr auto kUpdateExecutionSet =
    [](Device& device, ExecutionSetHandle set, uint32_t count, const auto* writes) {
      for (const auto& write : std::span(writes, count))
        device.execution_sets[set][write.index] = (device.*Table).Get(write.handle);
    };

constexpr auto kDestroyExecutionSet = [](Device& device, ExecutionSetHandle set, auto) {
  device.execution_sets.erase(set);
};

constexpr auto kReadSequences = [](CommandBuffer& commands, const GeneratedCommandsInfo* info,
                                   auto...) {
  const uint64_t most =
      uint64_t{info->most_sequences} * commands.device->command_layouts.Get(info->layout).stride;
  commands.AddAccess({Target(AddressRange{info->stream.address, std::min(info->stream.size, most)}),
                      link::Route::kIndirect, info->counter == 0 ? Reach::kGiven : Reach::kWithin});
  commands.AddAccess(
      {Target(AddressRange{info->counter, sizeof(uint32_t)}), link::Route::kIndirect});
};

constexpr auto kExecuteGenerated = [](CommandBuffer& commands, VkBool32,
                                      const GeneratedCommandsInfo* info) {
  const CommandLayout layout = commands.device->command_layouts.Get(info->layout);
  const VkPipelineBindPoint point =
      layout.kind == Command::Kind::kDraw       ? VK_PIPELINE_BIND_POINT_GRAPHICS
      : layout.kind == Command::Kind::kDispatch ? VK_PIPELINE_BIND_POINT_COMPUTE
                                                : VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
  kReadSequences(commands, info);
  if (layout.names_buffers) commands.NoteUnfollowed(kGeneratedBindings);
  commands.Rebind(point).execution_set = info->execution_set;
  Command& command = commands.Record(layout.kind);
  command.draw = layout.draw;
  if (layout.pushes_data) command.push_constants = {};  // Only the device knows them.
  commands.Rebind(point).execution_set = nullptr;
};

}  // namespace

std::vector<Hook> GeneratedCommandHooks() {
  return {
      VKMAP_NOTE(After, CreateIndirectCommandsLayoutEXT, kCreateCommandLayout),
      VKMAP_NOTE(Before, DestroyIndirectCommandsLayoutEXT, kForget<&Device::command_layouts>),
      VKMAP_NOTE(After, CreateIndirectExecutionSetEXT, kCreateExecutionSet),
      VKMAP_NOTE(Before, UpdateIndirectExecutionSetPipelineEXT,
                 kUpdateExecutionSet<&Device::pipelines>),
      VKMAP_NOTE(Before, UpdateIndirectExecutionSetShaderEXT,
                 kUpdateExecutionSet<&Device::shader_objects>),
      VKMAP_NOTE(Before, DestroyIndirectExecutionSetEXT, kDestroyExecutionSet),
      VKMAP_COMMAND(kOther, CmdPreprocessGeneratedCommandsEXT, kReadSequences),
      VKMAP_NOTE(Record, CmdExecuteGeneratedCommandsEXT, kExecuteGenerated),
  };
}

}  // namespace vkmap::layer
