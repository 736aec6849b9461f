// libFuzzer's way in. VKMAP_FUZZ_TARGET names the target.
#include "common/system/posix.h"
#include "tests/fuzz/targets.h"

// NOLINTNEXTLINE(readability-identifier-naming)
extern "C" int LLVMFuzzerTestOneInput(const uint8_t* data, size_t size) {
  static const vkmap::fuzz::Target target =
      vkmap::fuzz::Targets().at(vkmap::GetEnv("VKMAP_FUZZ_TARGET"));
  target(std::as_bytes(std::span(data, size)));
  return 0;
}
