// Lets an interpreter stop a call, as on Ctrl-C. It is for the Python module, and is not installed.
#ifndef VKMAP_CLIENT_SRC_INTERRUPTION_H_
#define VKMAP_CLIENT_SRC_INTERRUPTION_H_

#include <functional>

#include "vkmap/types.h"

namespace vkmap::internal {

// While one lives, this thread's calls ask `wanted` after each piece of a large transfer, and about
// ten times a second while they wait. True cancels the call.
class VKMAP_API Interruption {
 public:
  explicit Interruption(std::function<bool()> wanted);
  Interruption(const Interruption&) = delete;
  ~Interruption();

  static bool Possible();
  static bool Wanted();

 private:
  const std::function<bool()> wanted_;
  const Interruption* const outer_;
};

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_INTERRUPTION_H_
