// Runs a program with the layer, and publishes each of its processes that uses Vulkan.
#ifndef VKMAP_CLIENT_RUN_RUNNER_H_
#define VKMAP_CLIENT_RUN_RUNNER_H_

#include <cstdint>

#include "absl/status/statusor.h"
#include "client/run/options.h"
#include "client/run/supervisor.h"

namespace vkmap::run {

struct Outcome : Ending {
  uint64_t processes = 0;  // In which the layer reported in.
  std::string name;        // Of the last.
  uint64_t submits = 0;
  uint64_t frames = 0;
  uint64_t commands = 0;
  bool incomplete = false;  // The layer could not follow something, or a search could not judge it.
  bool failed = false;      // To save or to keep something.
};

// Call it before starting any thread. It fails only before the program has started.
absl::StatusOr<Outcome> RunProgram(const RunOptions& options);

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_RUNNER_H_
