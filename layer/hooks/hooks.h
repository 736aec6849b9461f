// How the layer's functions get between the program and the next layer.
#ifndef VKMAP_LAYER_HOOKS_HOOKS_H_
#define VKMAP_LAYER_HOOKS_HOOKS_H_

#include <mutex>
#include <string_view>
#include <type_traits>
#include <vector>

#include "layer/state/device.h"

namespace vkmap::layer {

struct Hook {
  std::string_view name;  // Without "vk", and a core name stands for its aliases too.
  PFN_vkVoidFunction function;
};

// Each in the file of its name.
std::vector<Hook> CommandHooks();
std::vector<Hook> DescriptorHooks();
std::vector<Hook> DrawHooks();
std::vector<Hook> LayoutHooks();
std::vector<Hook> MemoryHooks();
std::vector<Hook> PipelineHooks();
std::vector<Hook> QueueHooks();
std::vector<Hook> ResourceHooks();
std::vector<Hook> TransferHooks();
// These are in check/, and only for `vkmap check`. They take the place of any above.
std::vector<Hook> MappingHooks();
std::vector<Hook> TypeHooks();
std::vector<Hook> WaitHooks();

// Most hooks pass the call on as it is, and only take a note. These make such ones from `Next`, a
// member of DeviceFunctions, and `Note`, which gets the Device or CommandBuffer and the arguments.
template <auto Next, const auto& Note, typename = decltype(Next)>
struct Noting;

template <auto Next, const auto& Note, typename Result, typename Handle, typename... Args>
struct Noting<Next, Note, Result (*DeviceFunctions::*)(Handle, Args...)> {
  // For a destruction, since another thread may get the same handle as soon as that is done.
  static Result Before(Handle handle, Args... args) {
    Device& device = DeviceOf(handle);
    {
      const std::lock_guard lock(TheProcess().mutex);
      Note(device, args...);
    }
    return (device.next.*Next)(handle, args...);
  }

  // Unless it fails.
  static Result After(Handle handle, Args... args) {
    Device& device = DeviceOf(handle);
    const Result result = (device.next.*Next)(handle, args...);
    const std::lock_guard lock(TheProcess().mutex);
    if (result >= VK_SUCCESS) Note(device, args...);
    return result;
  }

  // For a command that needs no table.
  static Result Record(Handle handle, Args... args) {
    CommandBuffer& commands = CommandsOf(handle);
    Note(commands, args...);
    return (commands.device->next.*Next)(handle, args...);
  }

  static Result RecordLocked(Handle handle, Args... args) {
    CommandBuffer& commands = CommandsOf(handle);
    {
      const std::lock_guard lock(TheProcess().mutex);
      Note(commands, args...);
    }
    return (commands.device->next.*Next)(handle, args...);
  }
};

// The note for the destruction of an object that only `Table` knows of.
template <auto Table>
inline constexpr auto kForget =
    [](Device& device, auto handle, auto...) { (device.*Table).erase(handle); };

// NOLINTBEGIN(bugprone-macro-parentheses)
#define VKMAP_HOOK_AS(name, function) \
  Hook { #name, reinterpret_cast < PFN_vkVoidFunction>(static_cast <PFN_vk##name>(function)) }
#define VKMAP_HOOK(name) VKMAP_HOOK_AS(name, name)
#define VKMAP_NOTE(when, name, note) \
  VKMAP_HOOK_AS(name, (Noting<&DeviceFunctions::name, note>::when))
// NOLINTEND(bugprone-macro-parentheses)

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_HOOKS_HOOKS_H_
