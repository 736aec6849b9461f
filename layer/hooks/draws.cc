// Records what each draw and dispatch has bound.
#include "layer/state/draws.h"

#include <span>
#include <utility>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

using Kind = link::Binding::Kind;
using Reach = Access::Reach;

constexpr auto kBindPipeline = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                  VkPipeline pipeline) {
  commands.At(point).pipeline = commands.device->pipelines.Get(pipeline);
  commands.At(point).changed = ~uint64_t{0};
  commands.state.vertices_changed = true;
};

// Shader objects are not followed, but they end what a pipeline has said.
constexpr auto kBindShaders = [](CommandBuffer& commands, uint32_t count,
                                 const VkShaderStageFlagBits* stages, auto) {
  commands.NoteUnfollowed(kShaderObjects);
  for (const VkShaderStageFlagBits stage : std::span(stages, count)) {
    commands
        .At(stage == VK_SHADER_STAGE_COMPUTE_BIT ? VK_PIPELINE_BIND_POINT_COMPUTE
                                                 : VK_PIPELINE_BIND_POINT_GRAPHICS)
        .pipeline = nullptr;
  }
};

constexpr auto kBindVertices2 = [](CommandBuffer& commands, uint32_t first, uint32_t count,
                                   const VkBuffer* buffers, const VkDeviceSize* offsets,
                                   const VkDeviceSize* sizes, const VkDeviceSize* strides) {
  std::vector<CommandBuffer::BoundBuffer>& vertices = commands.state.vertices;
  if (vertices.size() < first + count) vertices.resize(first + count);
  for (uint32_t i = 0; i < count; ++i) {
    CommandBuffer::BoundBuffer& bound = vertices[first + i];
    bound = {commands.device->buffers.Get(buffers[i]), offsets[i],
             sizes != nullptr ? sizes[i] : VK_WHOLE_SIZE,
             strides != nullptr ? strides[i] : bound.stride};
  }
  commands.state.vertices_changed = true;
};
constexpr auto kBindVertices = [](CommandBuffer& commands, auto... args) {
  kBindVertices2(commands, args..., nullptr, nullptr);
};

constexpr auto kSetVertexInput = [](CommandBuffer& commands, uint32_t binding_count,
                                    const auto* bindings, uint32_t attribute_count,
                                    const auto* attributes) {
  CommandBuffer::State& state = commands.state;
  state.input =
      MakeVertexInput(std::span(bindings, binding_count), std::span(attributes, attribute_count));
  for (const auto& [binding, stride] : state.input->strides) {
    if (state.vertices.size() <= binding) state.vertices.resize(binding + 1);
    state.vertices[binding].stride = stride;
  }
  state.vertices_changed = true;
};

void UseBuffer(CommandBuffer& commands, VkBuffer buffer, const link::Binding& at) {
  if (ResourcePtr resource = commands.device->buffers.Get(buffer))
    commands.recording.buffers.emplace_back(std::move(resource), Use{at});
}

constexpr auto kBindIndices2 = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                  VkDeviceSize size, VkIndexType type) {
  const uint64_t stride = type == VK_INDEX_TYPE_UINT16 ? 2 : type == VK_INDEX_TYPE_UINT32 ? 4 : 1;
  commands.state.indices = {commands.device->buffers.Get(buffer), offset, size, stride};
  UseBuffer(commands, buffer,
            {.kind = Kind::kIndices, .stride = stride, .offset = offset, .size = size});
};
constexpr auto kBindIndices = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                 VkIndexType type) {
  kBindIndices2(commands, buffer, offset, VK_WHOLE_SIZE, type);
};

void RunShaders(CommandBuffer& commands, VkPipelineBindPoint point) {
  CommandBuffer::Bindings& bindings = commands.At(point);
  Recording& recording = commands.recording;
  recording.runs_shaders = true;
  recording.unfollowed |= !bindings.pipeline || bindings.pipeline->uses_addresses ||
                          point == VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR;
  const uint64_t changed = std::exchange(bindings.changed, 0);
  for (uint32_t i = 0; bindings.pipeline && i < bindings.sets.size(); ++i) {
    if ((changed >> i % 64 & 1) != 0 && bindings.sets[i].layout)
      recording.sets.push_back({bindings.pipeline, i, bindings.sets[i], recording.label()});
  }
}

constexpr auto kDispatch = [](CommandBuffer& commands, auto...) {
  RunShaders(commands, VK_PIPELINE_BIND_POINT_COMPUTE);
};
constexpr auto kTraceRays = [](CommandBuffer& commands, auto...) {
  RunShaders(commands, VK_PIPELINE_BIND_POINT_RAY_TRACING_KHR);
};
constexpr auto kDrawMesh = [](CommandBuffer& commands, auto...) {
  RunShaders(commands, VK_PIPELINE_BIND_POINT_GRAPHICS);
};

void ReadCommands(CommandBuffer& commands, VkBuffer buffer, Range range,
                  Reach reach = Reach::kAll) {
  commands.recording.Add(
      {commands.device->buffers.Get(buffer), range, link::Route::kIndirect, reach});
}

void Draw(CommandBuffer& commands, const DrawExtent& extent) {
  RunShaders(commands, VK_PIPELINE_BIND_POINT_GRAPHICS);
  CommandBuffer::State& state = commands.state;
  const bool changed = std::exchange(state.vertices_changed, false);
  if (!changed && !TheProcess().watches_memory) return;
  AddIndices(commands, extent);
  const std::shared_ptr<const Pipeline>& pipeline =
      commands.At(VK_PIPELINE_BIND_POINT_GRAPHICS).pipeline;
  const bool fixed = pipeline && pipeline->input;
  const std::shared_ptr<const VertexInput>& input = fixed ? pipeline->input : state.input;
  if (!input) return;
  for (const auto& [binding, stride] : input->strides) {
    if (binding >= state.vertices.size() || !state.vertices[binding].resource) continue;
    const CommandBuffer::BoundBuffer& bound = state.vertices[binding];
    const link::Binding at{.kind = Kind::kVertices,
                           .binding = binding,
                           .stride = fixed && !pipeline->dynamic_strides ? stride : bound.stride,
                           .offset = bound.offset,
                           .size = bound.size};
    if (changed) commands.recording.buffers.emplace_back(bound.resource, Use{at, pipeline, input});
    if (bound.resource->watched) AddVertices(commands, extent, bound.resource, at, *input);
  }
}

constexpr auto kDraw = [](CommandBuffer& commands, uint32_t count, uint32_t instances,
                          uint32_t first, uint32_t first_instance) {
  Draw(commands, {false, {first, count}, {first_instance, instances}});
};
constexpr auto kDrawIndexed = [](CommandBuffer& commands, uint32_t count, uint32_t instances,
                                 uint32_t first, int32_t base, uint32_t first_instance) {
  Draw(commands, {true, {first, count}, {first_instance, instances}, base});
};
template <bool Indexed>
constexpr auto kDrawAny = [](CommandBuffer& commands, auto...) { Draw(commands, {Indexed}); };

constexpr auto kDrawByteCount = [](CommandBuffer& commands, uint32_t, uint32_t, VkBuffer counter,
                                   VkDeviceSize at, auto...) {
  ReadCommands(commands, counter, {at, sizeof(uint32_t)});
  Draw(commands, {});
};

template <Kind Which>
void DrawIndirect(CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset, uint32_t count,
                  uint32_t stride, Reach reach) {
  const uint64_t size =
      Which == Kind::kDraws ? sizeof(VkDrawIndirectCommand) : sizeof(VkDrawIndexedIndirectCommand);
  const uint64_t step = count > 1 ? stride : size;
  if (count == 0) return;
  const Range range{offset, (count - 1) * step + size};
  UseBuffer(commands, buffer,
            {.kind = Which, .stride = step, .offset = offset, .size = range.size});
  ReadCommands(commands, buffer, range, step == size ? reach : Reach::kWithin);
  Draw(commands, {Which == Kind::kIndexedDraws});
}

template <Kind Which>
constexpr auto kDrawIndirect = [](CommandBuffer& commands, auto... args) {
  DrawIndirect<Which>(commands, args..., Reach::kAll);
};

template <Kind Which>
constexpr auto kDrawCounted = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                 VkBuffer counter, VkDeviceSize at, uint32_t most,
                                 uint32_t stride) {
  ReadCommands(commands, counter, {at, sizeof(uint32_t)});
  DrawIndirect<Which>(commands, buffer, offset, most, stride, Reach::kWithin);
};

constexpr auto kDrawMeshIndirect = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                      uint32_t count, uint32_t stride) {
  const uint64_t size = sizeof(VkDrawMeshTasksIndirectCommandEXT);
  ReadCommands(commands, buffer, {offset, count > 1 ? uint64_t{count} * stride : count * size},
               Reach::kWithin);
  kDrawMesh(commands);
};
constexpr auto kDrawMeshCounted = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                     VkBuffer counter, VkDeviceSize at, uint32_t most,
                                     uint32_t stride) {
  ReadCommands(commands, counter, {at, sizeof(uint32_t)});
  kDrawMeshIndirect(commands, buffer, offset, most, stride);
};

constexpr auto kDispatchIndirect = [](CommandBuffer& commands, VkBuffer buffer,
                                      VkDeviceSize offset) {
  const uint64_t size = sizeof(VkDispatchIndirectCommand);
  UseBuffer(commands, buffer,
            {.kind = Kind::kDispatches, .stride = size, .offset = offset, .size = size});
  ReadCommands(commands, buffer, {offset, size});
  kDispatch(commands);
};

constexpr auto kBeginCondition = [](CommandBuffer& commands,
                                    const VkConditionalRenderingBeginInfoEXT* info) {
  ReadCommands(commands, info->buffer, {info->offset, sizeof(uint32_t)});
};

}  // namespace

std::vector<Hook> DrawHooks() {
  return {
      VKMAP_NOTE(RecordLocked, CmdBindPipeline, kBindPipeline),
      VKMAP_NOTE(Record, CmdBindShadersEXT, kBindShaders),
      VKMAP_NOTE(RecordLocked, CmdBindVertexBuffers, kBindVertices),
      VKMAP_NOTE(RecordLocked, CmdBindVertexBuffers2, kBindVertices2),
      VKMAP_NOTE(Record, CmdSetVertexInputEXT, kSetVertexInput),
      VKMAP_NOTE(RecordLocked, CmdBindIndexBuffer, kBindIndices),
      VKMAP_NOTE(RecordLocked, CmdBindIndexBuffer2, kBindIndices2),
      VKMAP_NOTE(Record, CmdDispatch, kDispatch),
      VKMAP_NOTE(Record, CmdDispatchBase, kDispatch),
      VKMAP_NOTE(RecordLocked, CmdDispatchIndirect, kDispatchIndirect),
      VKMAP_NOTE(Record, CmdDraw, kDraw),
      VKMAP_NOTE(Record, CmdDrawIndexed, kDrawIndexed),
      VKMAP_NOTE(RecordLocked, CmdDrawIndirectByteCountEXT, kDrawByteCount),
      VKMAP_NOTE(Record, CmdDrawMultiEXT, kDrawAny<false>),
      VKMAP_NOTE(Record, CmdDrawMultiIndexedEXT, kDrawAny<true>),
      VKMAP_NOTE(RecordLocked, CmdDrawIndirect, kDrawIndirect<Kind::kDraws>),
      VKMAP_NOTE(RecordLocked, CmdDrawIndirectCount, kDrawCounted<Kind::kDraws>),
      VKMAP_NOTE(RecordLocked, CmdDrawIndexedIndirect, kDrawIndirect<Kind::kIndexedDraws>),
      VKMAP_NOTE(RecordLocked, CmdDrawIndexedIndirectCount, kDrawCounted<Kind::kIndexedDraws>),
      VKMAP_NOTE(Record, CmdDrawMeshTasksEXT, kDrawMesh),
      VKMAP_NOTE(RecordLocked, CmdDrawMeshTasksIndirectEXT, kDrawMeshIndirect),
      VKMAP_NOTE(RecordLocked, CmdDrawMeshTasksIndirectCountEXT, kDrawMeshCounted),
      VKMAP_NOTE(RecordLocked, CmdBeginConditionalRenderingEXT, kBeginCondition),
      VKMAP_NOTE(Record, CmdTraceRaysKHR, kTraceRays),
      VKMAP_NOTE(Record, CmdTraceRaysIndirectKHR, kTraceRays),
      VKMAP_NOTE(Record, CmdTraceRaysIndirect2KHR, kTraceRays),
  };
}

}  // namespace vkmap::layer
