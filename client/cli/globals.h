// The options that apply to a whole run.
#ifndef VKMAP_CLIENT_CLI_GLOBALS_H_
#define VKMAP_CLIENT_CLI_GLOBALS_H_

#include "client/cli/syntax.h"
#include "vkmap/client.h"

namespace vkmap::cli {

struct Globals {
  ClientOptions client;
  bool json = false;

  void Declare(Syntax& syntax);
};

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_GLOBALS_H_
