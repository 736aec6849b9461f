// What a command is. Each has a file in commands/, and nothing else needs to know of it.
#ifndef VKMAP_CLIENT_CLI_COMMAND_H_
#define VKMAP_CLIENT_CLI_COMMAND_H_

#include <functional>
#include <memory>
#include <string>
#include <vector>

#include "client/cli/context.h"
#include "client/cli/options.h"
#include "client/cli/syntax.h"

namespace vkmap::cli {

// One use of a command. Its members are its arguments.
class Command {
 public:
  virtual ~Command() = default;
  virtual void Declare(Syntax& /*syntax*/) {}
  // Reports its result through the context, or returns why it failed.
  virtual absl::Status Run(Context& context) = 0;
};

// Where a command can be given.
enum class Place { kAnywhere, kShell, kCommandLine };

struct CommandHelp {
  std::string name;
  std::string summary;  // Empty for one that only scripts of our own call.
  Place place = Place::kAnywhere;
  std::string alias;
  std::function<std::unique_ptr<Command>()> make;

  // For the help and for completion.
  bool Listed(Place here) const { return In(here) && !summary.empty(); }
  bool In(Place here) const { return place == Place::kAnywhere || place == here; }
};

// Sorted by name.
const std::vector<CommandHelp>& Commands();
// By name or alias. Null if there is none.
const CommandHelp* FindCommand(const std::string& name);

bool AddCommand(CommandHelp info);

// For a command's file to call while the program starts.
template <typename Kind>
bool Register(CommandHelp info) {
  info.make = [] { return std::make_unique<Kind>(); };
  return AddCommand(std::move(info));
}

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_COMMAND_H_
