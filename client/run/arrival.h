// A moment that a program has reached.
#ifndef VKMAP_CLIENT_RUN_ARRIVAL_H_
#define VKMAP_CLIENT_RUN_ARRIVAL_H_

#include <optional>
#include <string>

#include "client/run/floats.h"
#include "client/run/options.h"

namespace vkmap::run {

struct Arrival {
  Moment moment;
  std::string reason;  // It follows "paused after ", and lacks its last full stop.
  std::optional<NanFinding> nan;
  std::optional<CommandInfo> command;  // The one whose bindings are shown for it.
  std::string advice;                  // The binding to look at first, if there is one.
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_ARRIVAL_H_
