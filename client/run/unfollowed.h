// What the layer has met in a program and could not follow.
#ifndef VKMAP_CLIENT_RUN_UNFOLLOWED_H_
#define VKMAP_CLIENT_RUN_UNFOLLOWED_H_

#include <map>
#include <string>

#include "common/link/messages.h"

namespace vkmap::run {

// The number of submits, by the printable name of each command, extension or other thing.
using Unfollowed = std::map<std::string, uint64_t>;

void AddUnfollowed(const link::ControlBlock& control, Unfollowed& unfollowed);

// A sentence that names them all. `unfollowed` is not empty.
std::string DescribeUnfollowed(const Unfollowed& unfollowed);

// Returns a warning if another layer comes before ours, and otherwise nothing.
std::string DescribeLayerAbove(const link::ControlBlock& control);

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_UNFOLLOWED_H_
