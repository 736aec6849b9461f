// What could come next on a line, for the shell's editor and for bash and zsh.
#ifndef VKMAP_CLIENT_CLI_COMPLETION_H_
#define VKMAP_CLIENT_CLI_COMPLETION_H_

#include <functional>
#include <string>
#include <vector>

#include "client/cli/command.h"

namespace vkmap::cli {

struct Completions {
  std::string typed;  // The word so far, without its quotes.
  std::vector<std::string>
      words;  // Sorted. Each starts with `typed`, and a folder ends in a slash.
};

// `list` is given the global options on the line, and returns the allocations' names.
using NameLister = std::function<absl::StatusOr<std::vector<AllocationInfo>>(const Globals&)>;

// `line` ends at the cursor. On the command line, it starts with the program's name.
Completions Complete(const std::string& line, Place place, const NameLister& list);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_COMPLETION_H_
