// Runs each fuzz target on its seeds and past findings, and on seeded mutations of them.
#include <gtest/gtest.h>

#include <filesystem>
#include <random>
#include <set>

#include "common/system/posix.h"
#include "tests/fuzz/targets.h"

namespace vkmap::fuzz {
namespace {

TEST(FuzzCorpus, NoTargetFailsAndEachAcceptsSome) {
  for (const auto& [name, target] : Targets()) {
    const std::filesystem::directory_iterator folder(std::filesystem::path(VKMAP_CORPUS) / name);
    int accepted = 0;
    for (const auto& entry : std::set(begin(folder), end(folder))) {
      const std::string seed = ReadSmallFile(entry.path()).value();
      accepted += target(std::as_bytes(std::span(seed))) ? 1 : 0;
      std::mt19937 random(1);
      for (int i = 0; i < 200; ++i) {
        std::string input = seed;
        input[random() % input.size()] =
            i % 2 == 0 ? static_cast<char>(random()) : seed[random() % seed.size()];
        if (i % 5 == 0) input.resize(random() % input.size());
        target(std::as_bytes(std::span(input)));
      }
    }
    EXPECT_GT(accepted, 0) << name;
  }
}

}  // namespace
}  // namespace vkmap::fuzz
