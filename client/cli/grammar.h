// Parses the command line, and the lines of the shell, which have the same grammar.
#ifndef VKMAP_CLIENT_CLI_GRAMMAR_H_
#define VKMAP_CLIENT_CLI_GRAMMAR_H_

#include <memory>
#include <string>
#include <vector>

#include "client/cli/command.h"

namespace vkmap::cli {

inline constexpr const char* kPurpose = "Puts, gets and inspects the Vulkan memory of a vkmapd.";

// `words` leaves out the program's name. An error is a usage error.
absl::StatusOr<std::unique_ptr<Command>> ParseCommandLine(std::vector<std::string> words,
                                                          Globals& globals);
absl::StatusOr<std::unique_ptr<Command>> ParseShellLine(std::vector<std::string> words);

// A command that shows the help on `name`, or on them all.
absl::StatusOr<std::unique_ptr<Command>> HelpOn(const std::string& name, Place place);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_GRAMMAR_H_
