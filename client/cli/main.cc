// vkmap: the command.
#include <algorithm>
#include <clocale>
#include <csignal>
#include <cstdlib>

#include "client/cli/grammar.h"

int main(int argc, char** argv) {
  std::setlocale(LC_CTYPE, "C.UTF-8");  // For the width of names in tables.
  std::signal(SIGXFSZ, SIG_IGN);        // A file size limit is an error like a full disk.
  setenv("GRPC_VERBOSITY", "NONE", 0);  // Its errors reach the user in our words.
  const std::vector<std::string> words(argv + 1, argv + argc);
  vkmap::cli::Globals globals;
  const auto command = vkmap::cli::ParseCommandLine(words, globals);
  if (!command.ok()) globals.json = std::ranges::count(words, "--json") > 0;
  return vkmap::cli::Context(globals).Run(command);
}
