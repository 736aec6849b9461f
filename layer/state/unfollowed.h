// Counts what the layer cannot follow, so that no program passes in silence: commands without a
// hook, extensions that are newer than the layer, and a few other ways of using memory.
#ifndef VKMAP_LAYER_STATE_UNFOLLOWED_H_
#define VKMAP_LAYER_STATE_UNFOLLOWED_H_

#include <bitset>
#include <string>
#include <string_view>

#include "common/link/messages.h"

namespace vkmap::layer {

// Each thing gets a number when the process first meets it. These have theirs from the start.
inline constexpr size_t kUnreadDescriptors = 0;
inline constexpr size_t kShadersWithoutCode = 1;
inline constexpr size_t kUnknownAddresses = 2;
inline constexpr size_t kGeneratedBindings = 3;
inline constexpr size_t kWritesWithoutBinding = 4;  // It matters only where writes are traced.
inline constexpr size_t kOtherUnfollowed = 5;       // It stands for all that find no number left.

using UnfollowedSet = std::bitset<link::Unfollowed::kMost>;

// These need Process::mutex.

size_t NumberUnfollowed(std::string_view name);
// Notes that the program has been given a command with no way to see its use, so that any submit
// may have it.
void NoteUnseenCommands();
bool HasUnseenCommands();

// These need no lock.

const std::string& NameOfUnfollowed(size_t number);
// Whether it reaches buffers only through device addresses.
bool WorksByAddress(size_t number);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_UNFOLLOWED_H_
