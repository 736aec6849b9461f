#include "layer/stepping/pieces.h"

#include <utility>

#include "layer/state/process.h"

namespace vkmap::layer {
namespace {

constexpr const char* kNoRoom = "the driver could not make more command buffers";

}  // namespace

void Pieces::Begin(const CommandBuffer& original, const VkCommandBufferBeginInfo& info) {
  Free();
  *this = {};
  original_ = &original;
  flags_ = info.flags & VK_COMMAND_BUFFER_USAGE_SIMULTANEOUS_USE_BIT;
  if (original.is_secondary &&
      ((info.flags & VK_COMMAND_BUFFER_USAGE_RENDER_PASS_CONTINUE_BIT) != 0 ||
       info.pInheritanceInfo->pNext != nullptr))
    obstacle_ = "its secondary command buffer inherits state from the primary one";
}

void Pieces::End() { Cut(original_->recording.commands.size(), false); }

void Pieces::Free() {
  for (const Piece& piece : std::exchange(pieces_, {})) {
    const Device& device = *original_->device;
    if (piece.handle != VK_NULL_HANDLE)
      device.next.FreeCommandBuffers(device.handle, original_->pool, 1, &piece.handle);
  }
}

const char* Pieces::obstacle() const {
  return original_->recording.unfollowed.any()
             ? "its command buffer has something that the layer does not follow"
             : obstacle_;
}

VkCommandBuffer Pieces::Open(bool needs_state) {
  if (obstacle() != nullptr) return VK_NULL_HANDLE;
  const Device& device = *original_->device;
  if (!open_) {
    const VkCommandBufferAllocateInfo one{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                          original_->pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                         flags_};
    VkCommandBuffer& handle = pieces_.emplace_back().handle;
    open_ = device.next.AllocateCommandBuffers(device.handle, &one, &handle) == VK_SUCCESS &&
            device.set_loader_data(device.handle, handle) == VK_SUCCESS &&
            DriverOf(device).BeginCommandBuffer(handle, &begin) == VK_SUCCESS;
    has_state_ = false;
    if (!open_) obstacle_ = kNoRoom;
  }
  if (open_ && needs_state && !std::exchange(has_state_, true) &&
      !state_.Replay(pieces_.back().handle))
    obstacle_ = "the program destroyed a layout or a template while it recorded with it";
  return obstacle_ == nullptr ? pieces_.back().handle : VK_NULL_HANDLE;
}

VkCommandBuffer Pieces::Remember(StateCall call) {
  if (!call.complete()) obstacle_ = "its command buffer sets state that the layer cannot set again";
  if (obstacle() != nullptr) return VK_NULL_HANDLE;
  state_.Add(std::move(call));
  return open_ && has_state_ ? pieces_.back().handle : VK_NULL_HANDLE;
}

void Pieces::Cut(size_t end, bool ends_step) {
  if (!std::exchange(open_, false)) return;
  pieces_.back().end = end;
  pieces_.back().ends_step = ends_step;
  due_ = false;
  // After an obstacle, the piece may lack the end of a render pass. It is then never used.
  if (obstacle() == nullptr &&
      DriverOf(*original_->device).EndCommandBuffer(pieces_.back().handle) != VK_SUCCESS)
    obstacle_ = kNoRoom;
}

void Pieces::Finish(const Call& call, int nesting) {
  const std::vector<Command>& commands = original_->recording.commands;
  for (; calls_.size() < commands.size(); calls_.push_back(call)) {
    // What a command will write must be copied first, and so must have its layout and its owner.
    const Command& command = commands[calls_.size()];
    due_ |= IsNumbered(command) || command.transitions.count > 0;
  }
  depth_ += nesting;
  if (due_ && depth_ == 0 && !suspended) Cut(commands.size(), true);
}

void Pieces::Execute(std::span<const VkCommandBuffer> secondaries) {
  size_t index = original_->recording.commands.size() - secondaries.size();
  calls_.resize(original_->recording.commands.size());
  for (VkCommandBuffer handle : secondaries) {
    const Pieces& inner = *PiecesOf(CommandsOf(handle));
    if (inner.obstacle() == nullptr && depth_ == 0 && !suspended) {
      Cut(index, false);
      pieces_.push_back({VK_NULL_HANDLE, static_cast<uint32_t>(index + 1)});
    } else if (inner.flags_ == 0) {
      obstacle_ = "its command buffer runs a secondary one that no other may run";
    } else if (VkCommandBuffer piece = Open(true)) {
      DriverOf(*original_->device).CmdExecuteCommands(piece, 1, &handle);
      due_ = true;
    }
    ++index;
    if (depth_ == 0 && !inner.calls_.empty()) suspended = inner.suspended;
    if (due_ && depth_ == 0 && !suspended) Cut(index, true);
  }
}

}  // namespace vkmap::layer
