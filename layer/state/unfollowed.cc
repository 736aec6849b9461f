#include "layer/state/unfollowed.h"

#include <algorithm>
#include <array>
#include <string>

#include "layer/vulkan/registry.h"

namespace vkmap::layer {
namespace {

// Guarded by Process::mutex. A name does not change once it has its number, and may then be read
// freely.
struct UnfollowedNames {
  std::array<std::string, link::Unfollowed::kMost> names = {
      "descriptors that it could not read from memory",
      "shaders whose SPIR-V was not given",
      "addresses that are in no known buffer",
      "buffers that generated commands name",
      "what shaders write to computed addresses, or through a heap that they index",
      "others"};
  std::array<bool, link::Unfollowed::kMost> by_address{};  // Each is set along with its name.
  size_t count = kOtherUnfollowed + 1;
  bool unseen_commands = false;  // Some were handed out without a function that notes them.
};

UnfollowedNames& TheUnfollowed() {
  static auto* const names = new UnfollowedNames;
  return *names;
}

}  // namespace

size_t NumberUnfollowed(std::string_view name) {
  UnfollowedNames& known = TheUnfollowed();
  const size_t found = std::ranges::find(known.names, name) - known.names.begin();
  if (found < known.count) return found;
  if (known.count == known.names.size()) return kOtherUnfollowed;
  known.names[known.count] = name;
  known.by_address[known.count] = name.starts_with("vkCmd") && UsesOnlyAddresses(name.substr(2));
  return known.count++;
}

const std::string& NameOfUnfollowed(size_t number) { return TheUnfollowed().names[number]; }

bool WorksByAddress(size_t number) {
  return number == kGeneratedBindings || TheUnfollowed().by_address[number];
}

void NoteUnseenCommands() { TheUnfollowed().unseen_commands = true; }

bool HasUnseenCommands() { return TheUnfollowed().unseen_commands; }

}  // namespace vkmap::layer
