// The error for anything that is wrong on the user's side: usage, or a file.
#ifndef VKMAP_CLIENT_INSPECT_BAD_INPUT_H_
#define VKMAP_CLIENT_INSPECT_BAD_INPUT_H_

#include <string>

#include "absl/status/status.h"

namespace vkmap::inspect {

inline absl::Status BadInput(const std::string& message) {
  return absl::InvalidArgumentError(message);
}
inline absl::Status BadInput(const absl::Status& cause) {
  return absl::InvalidArgumentError(cause.message());
}

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_BAD_INPUT_H_
