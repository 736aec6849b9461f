// The parts of stepping that need no driver.
#include <cmath>

#include "layer/stepping/bound_state.h"
#include "layer/stepping/suspects.h"
#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

template <typename T>
bool IsSuspect(T before, T after, Floats kinds,
               link::Watch watch = link::Watch::kNanOrPlusInfinity) {
  // The word is the last of many, and in a block of its own.
  std::vector<T> old(4 * kKiB / sizeof(T) + 1);
  std::vector<T> now = old;
  old.back() = before;
  now.back() = after;
  return HasSuspect(std::as_bytes(std::span(old)), std::as_bytes(std::span(now)), kinds, watch);
}

TEST(Suspects, AreWordsThatHaveChangedToAWantedValue) {
  EXPECT_TRUE(IsSuspect(1.0F, NAN, kSingleFloats));
  EXPECT_TRUE(IsSuspect(1.0F, -NAN, kSingleFloats));
  EXPECT_TRUE(IsSuspect<double>(1, INFINITY, kDoubleFloats));
  EXPECT_FALSE(IsSuspect(NAN, NAN, kSingleFloats));
  EXPECT_FALSE(IsSuspect(1.0F, 3e38F, kSingleFloats));
  EXPECT_FALSE(IsSuspect(1.0F, -INFINITY, kSingleFloats));
  EXPECT_TRUE(IsSuspect(1.0F, -INFINITY, kSingleFloats, link::Watch::kNanOrInfinity));
}

TEST(Suspects, GoByTheKindOfFloat) {
  EXPECT_TRUE(IsSuspect<uint16_t>(0, 0x7c00, kHalfFloats));
  EXPECT_FALSE(IsSuspect<uint16_t>(0, 0x7c00, kBrainFloats));
  EXPECT_TRUE(IsSuspect<uint16_t>(0, 0x7f80, kBrainFloats));
}

class BoundStateTest : public StateTest {
 protected:
  static inline std::vector<std::string> calls;

  static void SetScissor(VkCommandBuffer /*commands*/, uint32_t first, uint32_t count,
                         const VkRect2D* areas) {
    for (uint32_t i = 0; i < count; ++i)
      calls.push_back(std::to_string(first + i) + "=" + std::to_string(areas[i].extent.width));
  }

  void AddScissor(uint32_t first, uint32_t width) {
    VkRect2D area{{}, {width, 1}};
    state.Add(StateCall(device, SetScissor, "SetScissor", true, first, 1U,
                        static_cast<const VkRect2D*>(&area)));
    area = {};  // The program's own need not last.
  }

  std::vector<std::string> Replay() {
    calls.clear();
    if (!state.Replay(VK_NULL_HANDLE)) calls.emplace_back("failed");
    return calls;
  }

  BoundState state;
};

TEST_F(BoundStateTest, KeepsTheLatestCallForEachPlaceInOrder) {
  AddScissor(0, 10);
  AddScissor(1, 20);
  AddScissor(0, 30);
  EXPECT_THAT(Replay(), ElementsAre("1=20", "0=30"));
}

TEST_F(BoundStateTest, DoesNotUseALayoutThatHasBeenDestroyed) {
  auto* const layout = NewHandle<VkPipelineLayout>();
  device.pipeline_layouts[layout].serial = 1;
  const auto push = +[](VkCommandBuffer, VkPipelineLayout, uint32_t size, const void* bytes) {
    calls.emplace_back(static_cast<const char*>(bytes), size);
  };
  state.Add(StateCall(device, push, "Push", true, layout, 2U, static_cast<const void*>("abc")));
  EXPECT_THAT(Replay(), ElementsAre("ab"));
  device.pipeline_layouts.Erase(layout);
  EXPECT_THAT(Replay(), ElementsAre("failed"));
  device.pipeline_layouts[layout].serial = 2;  // Another has got its handle.
  EXPECT_THAT(Replay(), ElementsAre("failed"));
}

TEST_F(BoundStateTest, DoesNotPretendToCopyAStructureThatItDoesNotKnow) {
  const VkShadingRatePaletteNV palette{};
  const auto set = +[](VkCommandBuffer, const VkShadingRatePaletteNV*) {};
  EXPECT_FALSE(StateCall(device, set, "Set", true, &palette).complete());
}

}  // namespace

}  // namespace vkmap::layer
