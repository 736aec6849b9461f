// Passes on the commands that have no hook, and notes that they were used.
#include <array>
#include <string>
#include <utility>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

// A command that binds in a new way ends what an older one has bound, which must not be judged.
void ForgetRebound(std::string_view command, CommandBuffer& commands) {
  constexpr VkPipelineBindPoint kGraphics = VK_PIPELINE_BIND_POINT_GRAPHICS;
  const auto binds = [&](std::string_view what) {
    return command.starts_with("vkCmdBind") && command.find(what) != std::string_view::npos;
  };
  if (binds("Vertex")) {
    for (BoundBuffer& bound :
         commands.recording.vertex_buffers.Edit(commands.Rebind(kGraphics).vertex_buffers, 0))
      bound.target = {};  // The strides stay.
  }
  if (binds("Index") || command.starts_with("vkCmdSetPrimitiveRestartIndex"))
    commands.Rebind(kGraphics).index_buffers = {};
}

// Returns the next layer's function.
PFN_vkVoidFunction NoteUnfollowedCommand(size_t number, VkCommandBuffer handle) {
  CommandBuffer& commands = CommandsOf(handle);
  const std::string& name = NameOfUnfollowed(number);
  commands.NoteUnfollowed(number);
  ForgetRebound(name, commands);
  Device& device = *commands.device;
  std::atomic<PFN_vkVoidFunction>& next = device.unfollowed_commands[number];
  if (next == nullptr) next = device.next.GetDeviceProcAddr(device.handle, name.c_str());
  return next;
}

// On x86-64 and AArch64, a Vulkan function gets its floats in eight registers. Its other arguments
// take a word each, in other registers and then on the stack, which the caller cleans up. So a
// function that passes on all those registers, and enough of the stack, forwards any command. The
// longest today has 15 parameters. Elsewhere, no command is forwarded in this way.
#if defined(__x86_64__) || defined(__aarch64__)
constexpr bool kForwardsAnyCommand = true;
#else
constexpr bool kForwardsAnyCommand = false;
#endif

template <size_t, typename T>
using Repeated = T;

template <typename Words, typename Floats>
struct Forwarders;

template <size_t... Word, size_t... Float>
struct Forwarders<std::index_sequence<Word...>, std::index_sequence<Float...>> {
  using Function = uint64_t(VkCommandBuffer, Repeated<Word, uint64_t>...,
                            Repeated<Float, double>...);

  template <size_t Number>
  static uint64_t Forward(VkCommandBuffer handle, Repeated<Word, uint64_t>... words,
                          Repeated<Float, double>... floats) {
    // With `volatile`, this is no tail call, which could write to words that are the caller's own.
    const volatile uint64_t result = reinterpret_cast<Function*>(
        NoteUnfollowedCommand(Number, handle))(handle, words..., floats...);
    return result;
  }

  template <size_t... Number>
  static PFN_vkVoidFunction For(size_t number, std::index_sequence<Number...> /*all*/) {
    static constexpr std::array<Function*, sizeof...(Number)> kFunctions = {Forward<Number>...};
    return reinterpret_cast<PFN_vkVoidFunction>(kFunctions[number]);
  }
};

}  // namespace

PFN_vkVoidFunction InterceptUnfollowed(const char* command, PFN_vkVoidFunction next) {
  const size_t number = NumberUnfollowed(command);
  if (number == kOtherUnfollowed || !kForwardsAnyCommand) {
    NoteUnseenCommands();
    return next;
  }
  return Forwarders<std::make_index_sequence<23>, std::make_index_sequence<8>>::For(
      number, std::make_index_sequence<link::Unfollowed::kMost>());
}

}  // namespace vkmap::layer
