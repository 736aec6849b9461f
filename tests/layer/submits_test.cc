#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

// It awaits every batch, and notes the numbers of their submits.
class SubmitsTest : public StateTest, public Observer {
 protected:
  SubmitsTest() {
    TheProcess().observers = {this};
    submits.AddTimeline(timeline, 0);
    // No other process ever signals it.
    device.next.GetSemaphoreCounterValue = [](VkDevice, VkSemaphore, uint64_t* value) {
      *value = 0;
      return VK_SUCCESS;
    };
  }

  void OnStart(Device& /*device*/, Batch& batch, bool /*late*/) override {
    batch.awaited = true;
    started.push_back(batch.submit);
  }

  void OnRetire(Device& /*device*/, std::span<const Batch> batches) override {
    for (const Batch& batch : batches) retired.push_back(batch.submit);
  }

  Submits& submits = device.submits;
  VkSemaphore timeline = NewHandle<VkSemaphore>();
  VkFence fence = NewHandle<VkFence>();
  std::vector<uint64_t> started;
  std::vector<uint64_t> retired;
};

TEST_F(SubmitsTest, StartInTheOrderThatTheirWaitsAllow) {
  submits.Submit(0, {{.waits = {{timeline, 2}}, .submit = 1}, {.submit = 2}});
  submits.Submit(1, {{.waits = {{timeline, 1}}, .signals = {{timeline, 2}}, .submit = 3}});
  EXPECT_TRUE(submits.IsBlocked());
  EXPECT_THAT(started, IsEmpty());

  submits.SignalTimeline(timeline, 1);
  EXPECT_FALSE(submits.IsBlocked());
  EXPECT_THAT(started, ElementsAre(3, 1, 2));
}

TEST_F(SubmitsTest, DoNotWaitForANewSemaphoreWithAnOldHandle) {
  submits.Submit(0, {{.waits = {{timeline, 1}}, .submit = 1}});
  const auto unsignalled = std::exchange(device.next.GetSemaphoreCounterValue,
                                         [](VkDevice, VkSemaphore, uint64_t* value) {
                                           *value = 1;
                                           return VK_SUCCESS;
                                         });
  submits.Forget(timeline);
  device.next.GetSemaphoreCounterValue = unsignalled;
  submits.AddTimeline(timeline, 0);
  EXPECT_FALSE(submits.IsBlocked());
}

TEST_F(SubmitsTest, AFenceRetiresAllBeforeItOnItsQueueAndNothingElse) {
  submits.Submit(1, {{.submit = 1}});
  submits.Submit(0, {{.submit = 2}, {.fence = fence, .submit = 3}, {.submit = 4}});
  submits.Retire({fence, 0});
  EXPECT_THAT(retired, ElementsAre(2, 3));
  EXPECT_EQ(submits.in_flight().size(), 2);
}

TEST_F(SubmitsTest, AFenceRetiresWhatItsBatchWaitedFor) {
  auto* const binary = NewHandle<VkSemaphore>();
  submits.Submit(1, {{.signals = {{binary, 0}}, .submit = 1}, {.submit = 2}});
  submits.Submit(0, {{.waits = {{binary, 0}}, .fence = fence, .submit = 3}});
  submits.Retire({fence, 0});
  EXPECT_THAT(retired, ElementsAre(1, 3));
}

TEST_F(SubmitsTest, ATimelineRetiresUpToTheValueThatWasSeen) {
  submits.Submit(
      0, {{.signals = {{timeline, 10}}, .submit = 1}, {.signals = {{timeline, 20}}, .submit = 2}});
  submits.Retire({timeline, 9});
  EXPECT_THAT(retired, IsEmpty());
  submits.Retire({timeline, 15});
  EXPECT_THAT(retired, ElementsAre(1));
}

TEST_F(SubmitsTest, AnIdleQueueRetiresNothingThatCameDuringTheWait) {
  submits.Submit(0, {{.submit = 1}});
  const uint64_t serial = submits.last_serial();
  submits.Submit(0, {{.submit = 2}});
  submits.RetireQueue(0, serial);
  EXPECT_THAT(retired, ElementsAre(1));
}

TEST_F(SubmitsTest, ThatAreNeverAwaitedDoNotPileUp) {
  for (int i = 0; i < 3000; ++i) submits.Submit(0, {{}});
  EXPECT_LE(submits.in_flight().size(), 1024);
}

}  // namespace
}  // namespace vkmap::layer
