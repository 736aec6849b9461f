// Records draws and dispatches, and the pipelines and buffers that are bound for them.
#include "layer/state/draws.h"

#include <bit>
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

using Arguments = link::Binding::Kind;

constexpr VkPipelineBindPoint kDrawing = VK_PIPELINE_BIND_POINT_GRAPHICS;

// Binding ---------------------------------------------------------------------

constexpr auto kBindPipeline = [](CommandBuffer& commands, VkPipelineBindPoint point,
                                  VkPipeline pipeline) {
  Bindings& bindings = commands.Rebind(point);
  bindings.pipeline = pipeline;
  bindings.shader_objects = {};
};

constexpr auto kBindShaders = [](CommandBuffer& commands, uint32_t count,
                                 const VkShaderStageFlagBits* stages, const ShaderHandle* shaders) {
  for (uint32_t i = 0; i < count; ++i) {
    Bindings& bindings = commands.Rebind(
        stages[i] == VK_SHADER_STAGE_COMPUTE_BIT ? VK_PIPELINE_BIND_POINT_COMPUTE : kDrawing);
    const uint32_t stage = std::countr_zero<uint32_t>(stages[i]);
    bindings.pipeline = VK_NULL_HANDLE;
    commands.recording.shader_objects.Edit(bindings.shader_objects, stage + 1)[stage] =
        shaders != nullptr ? shaders[i] : nullptr;
  }
};

std::span<BoundBuffer> RebindVertices(CommandBuffer& commands, uint32_t first, uint32_t count) {
  Slice& slice = commands.Rebind(kDrawing).vertex_buffers;
  return commands.recording.vertex_buffers.Edit(slice, first + count).subspan(first);
}

constexpr auto kBindVertices2 = [](CommandBuffer& commands, uint32_t first, uint32_t count,
                                   const VkBuffer* buffers, const VkDeviceSize* offsets,
                                   const VkDeviceSize* sizes, const VkDeviceSize* strides) {
  const std::span bound = RebindVertices(commands, first, count);
  for (uint32_t i = 0; i < count; ++i) {
    bound[i].target = {buffers[i], {offsets[i], sizes != nullptr ? sizes[i] : VK_WHOLE_SIZE}};
    if (strides != nullptr) bound[i].stride = strides[i];
  }
};
constexpr auto kBindVertices = [](CommandBuffer& commands, auto... args) {
  kBindVertices2(commands, args..., nullptr, nullptr);
};

constexpr auto kBindVertices3 = [](CommandBuffer& commands, uint32_t first, uint32_t count,
                                   const VertexRangeInfo* infos) {
  const std::span bound = RebindVertices(commands, first, count);
  for (uint32_t i = 0; i < count; ++i) {
    bound[i].target = Target(infos[i].range);
    if (infos[i].sets_stride != 0) bound[i].stride = infos[i].range.stride;
  }
};

constexpr auto kSetVertexInput = [](CommandBuffer& commands, uint32_t binding_count,
                                    const auto* bindings, uint32_t attribute_count,
                                    const auto* attributes) {
  commands.recording.vertex_inputs.Edit(commands.Rebind(kDrawing).vertex_inputs, 1).front() =
      MakeVertexInput(std::span(bindings, binding_count), std::span(attributes, attribute_count));
  for (const auto& binding : std::span(bindings, binding_count))
    RebindVertices(commands, binding.binding, 1).front().stride = binding.stride;
};

void BindIndices(CommandBuffer& commands, const Target& target, VkIndexType type) {
  const uint64_t stride = type == VK_INDEX_TYPE_UINT16 ? 2 : type == VK_INDEX_TYPE_UINT32 ? 4 : 1;
  commands.recording.index_buffers.Edit(commands.Rebind(kDrawing).index_buffers, 1).front() = {
      target, stride};
}

constexpr auto kBindIndices = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                 VkIndexType type) {
  BindIndices(commands, {buffer, {offset}}, type);
};
constexpr auto kBindIndices2 = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                  VkDeviceSize size, VkIndexType type) {
  BindIndices(commands, {buffer, {offset, size}}, type);
};
constexpr auto kBindIndices3 = [](CommandBuffer& commands, const IndexRangeInfo* info) {
  BindIndices(commands, Target(info->range), info->index_type);
};

// Commands that give their own arguments --------------------------------------

constexpr auto kDispatch = [](CommandBuffer& commands, auto...) {
  commands.Record(Command::Kind::kDispatch);
};
constexpr auto kTraceRays = [](CommandBuffer& commands, auto...) {
  commands.Record(Command::Kind::kTraceRays);
};
constexpr auto kDrawMesh = [](CommandBuffer& commands, auto...) {
  commands.Record(Command::Kind::kDraw);
};

constexpr auto kDraw = [](CommandBuffer& commands, uint32_t count, uint32_t instances,
                          uint32_t first, uint32_t first_instance) {
  commands.Record(Command::Kind::kDraw).draw = {true,  false,          true,     first,
                                                count, first_instance, instances};
};
constexpr auto kDrawIndexed = [](CommandBuffer& commands, uint32_t count, uint32_t instances,
                                 uint32_t first, int32_t base, uint32_t first_instance) {
  commands.Record(Command::Kind::kDraw).draw = {true,  true,           true,      first,
                                                count, first_instance, instances, base};
};
template <bool Indexed>
constexpr auto kDrawAny = [](CommandBuffer& commands, auto...) {
  commands.Record(Command::Kind::kDraw).draw = {true, Indexed};
};

// Commands that read their arguments from a buffer ----------------------------

// Reads one word, such as a count, at the start of `target`.
void ReadWord(CommandBuffer& commands, Target target) {
  target.range.size = sizeof(uint32_t);
  commands.AddAccess({target, link::Route::kIndirect});
}

enum class Draws { kPlain, kIndexed, kMesh };

// The arguments are at the start of `target`. With a count in a buffer, `count` is only the most.
template <Draws Which>
void DrawIndirect(CommandBuffer& commands, Target target, uint32_t count, uint32_t stride,
                  Reach reach) {
  constexpr uint32_t kSize = Which == Draws::kPlain     ? sizeof(VkDrawIndirectCommand)
                             : Which == Draws::kIndexed ? sizeof(VkDrawIndexedIndirectCommand)
                                                        : sizeof(VkDrawMeshTasksIndirectCommandEXT);
  if (count == 0) return;
  const uint32_t step = count > 1 ? stride : kSize;
  target.range.size = uint64_t{count - 1} * step + kSize;
  commands.AddAccess({target, link::Route::kIndirect, step == kSize ? reach : Reach::kWithin, false,
                      Which == Draws::kIndexed ? Arguments::kIndexedDraws : Arguments::kDraws,
                      Which == Draws::kMesh ? 0 : step});
  commands.Record(Command::Kind::kDraw).draw = {Which != Draws::kMesh, Which == Draws::kIndexed};
}

void DispatchIndirect(CommandBuffer& commands, Target target) {
  constexpr uint32_t kSize = sizeof(VkDispatchIndirectCommand);
  target.range.size = kSize;
  commands.AddAccess(
      {target, link::Route::kIndirect, Reach::kAll, false, Arguments::kDispatches, kSize});
  kDispatch(commands);
}

template <Draws Which>
constexpr auto kDrawIndirect = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                  uint32_t count, uint32_t stride) {
  DrawIndirect<Which>(commands, {buffer, {offset}}, count, stride, Reach::kAll);
};
template <Draws Which>
constexpr auto kDrawCounted = [](CommandBuffer& commands, VkBuffer buffer, VkDeviceSize offset,
                                 VkBuffer counter, VkDeviceSize at, uint32_t most,
                                 uint32_t stride) {
  if (most > 0) ReadWord(commands, {counter, {at}});
  DrawIndirect<Which>(commands, {buffer, {offset}}, most, stride, Reach::kWithin);
};
constexpr auto kDrawByteCount = [](CommandBuffer& commands, uint32_t, uint32_t, VkBuffer counter,
                                   VkDeviceSize at, auto...) {
  ReadWord(commands, {counter, {at}});
  kDrawAny<false>(commands);
};
constexpr auto kDispatchIndirect = [](CommandBuffer& commands, VkBuffer buffer,
                                      VkDeviceSize offset) {
  DispatchIndirect(commands, {buffer, {offset}});
};
constexpr auto kBeginCondition = [](CommandBuffer& commands,
                                    const VkConditionalRenderingBeginInfoEXT* info) {
  ReadWord(commands, {info->buffer, {info->offset}});
  commands.Record(Command::Kind::kOther);
};

// The same commands, with device addresses in the place of buffers ------------

template <Draws Which>
constexpr auto kDrawIndirect2 = [](CommandBuffer& commands, const IndirectRangeInfo* info) {
  DrawIndirect<Which>(commands, Target(info->range), info->count, info->range.stride, Reach::kAll);
};
template <Draws Which>
constexpr auto kDrawCounted2 = [](CommandBuffer& commands, const CountedRangeInfo* info) {
  if (info->most > 0) ReadWord(commands, Target(info->counter));
  DrawIndirect<Which>(commands, Target(info->range), info->most, info->range.stride,
                      Reach::kWithin);
};
constexpr auto kDrawByteCount2 = [](CommandBuffer& commands, uint32_t, uint32_t,
                                    const AddressInfo* counter, auto...) {
  ReadWord(commands, Target(counter->range));
  kDrawAny<false>(commands);
};
constexpr auto kDispatchIndirect2 = [](CommandBuffer& commands, const AddressInfo* info) {
  DispatchIndirect(commands, Target(info->range));
};
constexpr auto kBeginCondition2 = [](CommandBuffer& commands, const AddressInfo* info) {
  ReadWord(commands, Target(info->range));
  commands.Record(Command::Kind::kOther);
};

}  // namespace

std::vector<Hook> DrawHooks() {
  return {
      VKMAP_NOTE(Record, CmdBindPipeline, kBindPipeline),
      VKMAP_NOTE(Record, CmdBindShadersEXT, kBindShaders),
      VKMAP_NOTE(Record, CmdBindVertexBuffers, kBindVertices),
      VKMAP_NOTE(Record, CmdBindVertexBuffers2, kBindVertices2),
      VKMAP_NOTE(Record, CmdBindVertexBuffers3KHR, kBindVertices3),
      VKMAP_NOTE(Record, CmdSetVertexInputEXT, kSetVertexInput),
      VKMAP_NOTE(Record, CmdBindIndexBuffer, kBindIndices),
      VKMAP_NOTE(Record, CmdBindIndexBuffer2, kBindIndices2),
      VKMAP_NOTE(Record, CmdBindIndexBuffer3KHR, kBindIndices3),
      VKMAP_NOTE(Record, CmdDispatch, kDispatch),
      VKMAP_NOTE(Record, CmdDispatchBase, kDispatch),
      VKMAP_NOTE(Record, CmdDispatchIndirect, kDispatchIndirect),
      VKMAP_NOTE(Record, CmdDispatchIndirect2KHR, kDispatchIndirect2),
      VKMAP_NOTE(Record, CmdDraw, kDraw),
      VKMAP_NOTE(Record, CmdDrawIndexed, kDrawIndexed),
      VKMAP_NOTE(Record, CmdDrawIndirectByteCountEXT, kDrawByteCount),
      VKMAP_NOTE(Record, CmdDrawIndirectByteCount2EXT, kDrawByteCount2),
      VKMAP_NOTE(Record, CmdDrawMultiEXT, kDrawAny<false>),
      VKMAP_NOTE(Record, CmdDrawMultiIndexedEXT, kDrawAny<true>),
      VKMAP_NOTE(Record, CmdDrawIndirect, kDrawIndirect<Draws::kPlain>),
      VKMAP_NOTE(Record, CmdDrawIndirect2KHR, kDrawIndirect2<Draws::kPlain>),
      VKMAP_NOTE(Record, CmdDrawIndirectCount, kDrawCounted<Draws::kPlain>),
      VKMAP_NOTE(Record, CmdDrawIndirectCount2KHR, kDrawCounted2<Draws::kPlain>),
      VKMAP_NOTE(Record, CmdDrawIndexedIndirect, kDrawIndirect<Draws::kIndexed>),
      VKMAP_NOTE(Record, CmdDrawIndexedIndirect2KHR, kDrawIndirect2<Draws::kIndexed>),
      VKMAP_NOTE(Record, CmdDrawIndexedIndirectCount, kDrawCounted<Draws::kIndexed>),
      VKMAP_NOTE(Record, CmdDrawIndexedIndirectCount2KHR, kDrawCounted2<Draws::kIndexed>),
      VKMAP_NOTE(Record, CmdDrawMeshTasksEXT, kDrawMesh),
      VKMAP_NOTE(Record, CmdDrawMeshTasksIndirectEXT, kDrawIndirect<Draws::kMesh>),
      VKMAP_NOTE(Record, CmdDrawMeshTasksIndirect2EXT, kDrawIndirect2<Draws::kMesh>),
      VKMAP_NOTE(Record, CmdDrawMeshTasksIndirectCountEXT, kDrawCounted<Draws::kMesh>),
      VKMAP_NOTE(Record, CmdDrawMeshTasksIndirectCount2EXT, kDrawCounted2<Draws::kMesh>),
      VKMAP_NOTE(Record, CmdBeginConditionalRenderingEXT, kBeginCondition),
      VKMAP_NOTE(Record, CmdBeginConditionalRendering2EXT, kBeginCondition2),
      VKMAP_NOTE(Record, CmdTraceRaysKHR, kTraceRays),
      VKMAP_NOTE(Record, CmdTraceRaysIndirectKHR, kTraceRays),
      VKMAP_NOTE(Record, CmdTraceRaysIndirect2KHR, kTraceRays),
  };
}

}  // namespace vkmap::layer
