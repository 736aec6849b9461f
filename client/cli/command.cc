#include "client/cli/command.h"

#include <algorithm>
#include <utility>

namespace vkmap::cli {
namespace {

std::vector<CommandInfo>& Registry() {
  static std::vector<CommandInfo> commands;
  return commands;
}

}  // namespace

const std::vector<CommandInfo>& Commands() { return Registry(); }

const CommandInfo* FindCommand(const std::string& name) {
  const auto found = std::ranges::find_if(Commands(), [&](const CommandInfo& info) {
    return info.name == name || (!name.empty() && info.alias == name);
  });
  return found == Commands().end() ? nullptr : &*found;
}

bool AddCommand(CommandInfo info) {
  const auto after = std::ranges::upper_bound(Registry(), info.name, {}, &CommandInfo::name);
  Registry().insert(after, std::move(info));
  return true;
}

}  // namespace vkmap::cli
