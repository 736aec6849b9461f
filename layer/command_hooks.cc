// Follows command buffers, their debug labels, and what their transfers write.
#include <span>
#include <tuple>

#include "layer/gate.h"
#include "layer/hooks.h"

namespace vkmap::layer {
namespace {

constexpr auto kAllocate = [](Device& device, const VkCommandBufferAllocateInfo* info,
                              VkCommandBuffer* out) {
  for (VkCommandBuffer handle : std::span(out, info->commandBufferCount)) {
    TheProcess().command_buffers[handle].device = &device;
    device.command_pools[info->commandPool].insert(handle);
  }
};

constexpr auto kFree = [](Device& device, VkCommandPool pool, uint32_t count,
                          const VkCommandBuffer* handles) {
  ++TheProcess().removals;
  for (VkCommandBuffer handle : std::span(handles, count)) {
    TheProcess().command_buffers.erase(handle);
    device.command_pools[pool].erase(handle);
  }
};

constexpr auto kDestroyPool = [](Device& device, VkCommandPool pool, auto) {
  ++TheProcess().removals;
  for (VkCommandBuffer handle : device.command_pools[pool])
    TheProcess().command_buffers.erase(handle);
  device.command_pools.erase(pool);
};

constexpr auto kBegin = [](CommandBuffer& commands, auto) {
  commands.state = {};
  commands.recording.Clear();
};

constexpr auto kExecute = [](CommandBuffer& commands, uint32_t count,
                             const VkCommandBuffer* handles) {
  for (VkCommandBuffer handle : std::span(handles, count))
    commands.recording.Append(TheProcess().command_buffers[handle].recording);
};

// Labels ----------------------------------------------------------------------

void Relabel(CommandBuffer& commands, const std::string& inserted = "") {
  if (!IsTracing()) return;
  std::string path;
  for (const std::string& label : commands.state.open_labels) path = JoinLabels(path, label);
  commands.recording.labels.push_back(JoinLabels(path, inserted));
  for (CommandBuffer::Bindings& bindings : commands.state.points) bindings.changed = ~uint64_t{0};
}

constexpr auto kBeginLabel = [](CommandBuffer& commands, const VkDebugUtilsLabelEXT* label) {
  commands.state.open_labels.emplace_back(TextOf(*label));
  Relabel(commands);
};
constexpr auto kInsertLabel = [](CommandBuffer& commands, const VkDebugUtilsLabelEXT* label) {
  Relabel(commands, TextOf(*label));
};
constexpr auto kEndLabel = [](CommandBuffer& commands) {
  // It may have begun in another command buffer.
  if (!commands.state.open_labels.empty()) commands.state.open_labels.pop_back();
  Relabel(commands);
};

// Transfers -------------------------------------------------------------------

ResourcePtr Find(const Device& device, VkBuffer buffer) { return Get(device.buffers, buffer); }
ResourcePtr Find(const Device& device, VkImage image) { return Get(device.images, image); }

// For a command whose destination is its argument at `Index`, not counting the command buffer.
template <size_t Index>
constexpr auto kWrite = [](CommandBuffer& commands, auto... args) {
  commands.recording.AddWrite(Find(*commands.device, std::get<Index>(std::tuple(args...))));
};
constexpr auto kWriteBuffer2 = [](CommandBuffer& commands, const auto* info) {
  kWrite<0>(commands, info->dstBuffer);
};
constexpr auto kWriteImage2 = [](CommandBuffer& commands, const auto* info) {
  kWrite<0>(commands, info->dstImage);
};

}  // namespace

std::vector<Hook> CommandHooks() {
  return {
      VKMAP_NOTE(After, AllocateCommandBuffers, kAllocate),
      VKMAP_NOTE(Before, FreeCommandBuffers, kFree),
      VKMAP_NOTE(Before, DestroyCommandPool, kDestroyPool),
      VKMAP_NOTE(Record, BeginCommandBuffer, kBegin),
      VKMAP_NOTE(RecordLocked, CmdExecuteCommands, kExecute),
      VKMAP_NOTE(Record, CmdBeginDebugUtilsLabelEXT, kBeginLabel),
      VKMAP_NOTE(Record, CmdInsertDebugUtilsLabelEXT, kInsertLabel),
      VKMAP_NOTE(Record, CmdEndDebugUtilsLabelEXT, kEndLabel),
      VKMAP_NOTE(RecordLocked, CmdBlitImage, kWrite<2>),
      VKMAP_NOTE(RecordLocked, CmdBlitImage2, kWriteImage2),
      VKMAP_NOTE(RecordLocked, CmdClearColorImage, kWrite<0>),
      VKMAP_NOTE(RecordLocked, CmdClearDepthStencilImage, kWrite<0>),
      VKMAP_NOTE(RecordLocked, CmdCopyBuffer, kWrite<1>),
      VKMAP_NOTE(RecordLocked, CmdCopyBuffer2, kWriteBuffer2),
      VKMAP_NOTE(RecordLocked, CmdCopyBufferToImage, kWrite<1>),
      VKMAP_NOTE(RecordLocked, CmdCopyBufferToImage2, kWriteImage2),
      VKMAP_NOTE(RecordLocked, CmdCopyImage, kWrite<2>),
      VKMAP_NOTE(RecordLocked, CmdCopyImage2, kWriteImage2),
      VKMAP_NOTE(RecordLocked, CmdCopyImageToBuffer, kWrite<2>),
      VKMAP_NOTE(RecordLocked, CmdCopyImageToBuffer2, kWriteBuffer2),
      VKMAP_NOTE(RecordLocked, CmdCopyQueryPoolResults, kWrite<3>),
      VKMAP_NOTE(RecordLocked, CmdFillBuffer, kWrite<0>),
      VKMAP_NOTE(RecordLocked, CmdResolveImage, kWrite<2>),
      VKMAP_NOTE(RecordLocked, CmdResolveImage2, kWriteImage2),
      VKMAP_NOTE(RecordLocked, CmdUpdateBuffer, kWrite<0>),
      VKMAP_NOTE(RecordLocked, CmdWriteBufferMarkerAMD, kWrite<1>),
      VKMAP_NOTE(RecordLocked, CmdWriteBufferMarker2AMD, kWrite<1>),
  };
}

}  // namespace vkmap::layer
