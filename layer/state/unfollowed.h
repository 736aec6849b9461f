// Counts what the layer cannot follow, so that no program passes in silence: commands without a
// hook, extensions that are newer than the layer, and a few other ways of using memory.
#ifndef VKMAP_LAYER_STATE_UNFOLLOWED_H_
#define VKMAP_LAYER_STATE_UNFOLLOWED_H_

#include <vulkan/vulkan.h>

#include <bitset>
#include <string_view>

#include "common/link/messages.h"

namespace vkmap::layer {

// Each thing gets a number when the process first meets it. These have theirs from the start.
inline constexpr size_t kShaderObjects = 0;
inline constexpr size_t kUnreadDescriptors = 1;
inline constexpr size_t kOtherUnfollowed = 2;  // It stands for all that find no number left.

using UnfollowedSet = std::bitset<link::Unfollowed::kMost>;

// These need Process::mutex.

size_t NumberUnfollowed(std::string_view name);
// A function that notes the use of a command, whatever its parameters, and passes the call on. If
// there is none left, it gives `next`, and every later submit is counted.
PFN_vkVoidFunction InterceptUnfollowed(const char* command, PFN_vkVoidFunction next);
// Whether that has happened, so that any submit may have such a command.
bool HasUnseenCommands();
// For a submit that has these.
void CountUnfollowed(UnfollowedSet set, link::ControlBlock& control);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_UNFOLLOWED_H_
