// Follows command buffers and their debug labels.
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

constexpr auto kAllocate = [](Device& device, const VkCommandBufferAllocateInfo* info,
                              VkCommandBuffer* out) {
  for (VkCommandBuffer handle : std::span(out, info->commandBufferCount)) {
    CommandBuffer& commands = TheProcess().command_buffers[handle];
    commands.device = &device;
    commands.pool = info->commandPool;
    commands.is_secondary = info->level == VK_COMMAND_BUFFER_LEVEL_SECONDARY;
    device.command_pools[info->commandPool].insert(handle);
  }
};

constexpr auto kFree = [](Device& device, VkCommandPool pool, uint32_t count,
                          const VkCommandBuffer* handles) {
  for (VkCommandBuffer handle : std::span(handles, count)) {
    if (const CommandBuffer* commands = TheProcess().command_buffers.Find(handle))
      Notify(&Observer::OnFreeCommands, *commands);
    TheProcess().command_buffers.Erase(handle);
    device.command_pools[pool].erase(handle);
  }
};

constexpr auto kDestroyPool = [](Device& device, VkCommandPool pool, auto) {
  for (VkCommandBuffer handle : device.command_pools[pool])
    TheProcess().command_buffers.Erase(handle);
  device.command_pools.erase(pool);
};

constexpr auto kBegin = [](CommandBuffer& commands, auto) { commands.Begin(); };

constexpr auto kExecute = [](CommandBuffer& commands, uint32_t count,
                             const VkCommandBuffer* handles) {
  for (VkCommandBuffer handle : std::span(handles, count))
    commands.Record(Command::Kind::kSecondary).secondary = handle;
};

constexpr auto kBeginLabel = [](CommandBuffer& commands, const VkDebugUtilsLabelEXT* label) {
  commands.BeginLabel(TextOf(*label));
};
constexpr auto kInsertLabel = [](CommandBuffer& commands, const VkDebugUtilsLabelEXT* label) {
  commands.InsertLabel(TextOf(*label));
};
constexpr auto kEndLabel = [](CommandBuffer& commands) { commands.EndLabel(); };

}  // namespace

std::vector<Hook> CommandBufferHooks() {
  return {
      VKMAP_NOTE(After, AllocateCommandBuffers, kAllocate),
      VKMAP_NOTE(Before, FreeCommandBuffers, kFree),
      VKMAP_NOTE(Before, DestroyCommandPool, kDestroyPool),
      VKMAP_NOTE(Record, BeginCommandBuffer, kBegin),
      VKMAP_NOTE(Record, CmdExecuteCommands, kExecute),
      VKMAP_NOTE(Record, CmdBeginDebugUtilsLabelEXT, kBeginLabel),
      VKMAP_NOTE(Record, CmdInsertDebugUtilsLabelEXT, kInsertLabel),
      VKMAP_NOTE(Record, CmdEndDebugUtilsLabelEXT, kEndLabel),
  };
}

}  // namespace vkmap::layer
