#include "client/cli/command.h"

#include <algorithm>
#include <utility>

namespace vkmap::cli {
namespace {

std::vector<CommandHelp>& Registry() {
  static std::vector<CommandHelp> commands;
  return commands;
}

}  // namespace

const std::vector<CommandHelp>& Commands() { return Registry(); }

const CommandHelp* FindCommand(const std::string& name) {
  const auto found = std::ranges::find_if(Commands(), [&](const CommandHelp& info) {
    return info.name == name || (!name.empty() && info.alias == name);
  });
  return found == Commands().end() ? nullptr : &*found;
}

bool AddCommand(CommandHelp info) {
  const auto after = std::ranges::upper_bound(Registry(), info.name, {}, &CommandHelp::name);
  Registry().insert(after, std::move(info));
  return true;
}

}  // namespace vkmap::cli
