#include <thread>

#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

using Kind = Command::Kind;

class CommandsTest : public StateTest {
 protected:
  static void Fill(CommandBuffer& recorded, const Target& target) {
    recorded.AddAccess({.target = target, .writes = true});
    recorded.Record(Kind::kTransfer);
  }

  void Push(uint32_t offset, std::string_view text) {
    commands.PushConstants(offset, std::as_bytes(std::span(text)));
  }

  std::string PushedFor(size_t command) const {
    const Bytes bytes = recording.push_constants[recording.commands[command].push_constants];
    return {reinterpret_cast<const char*>(bytes.data()), bytes.size()};
  }

  const Recording& recording = commands.recording;
  const ResourcePtr in = MakeBuffer("in");
  const ResourcePtr out = MakeBuffer("out");
};

TEST_F(CommandsTest, KeepTheirOrderAndTheirOwnAccesses) {
  commands.AddAccess({{in->buffer, {0, 8}}});
  Fill(commands, {out->buffer, {16, 8}});
  commands.Record(Kind::kBarrier);
  Fill(commands, {in->buffer, {4, 4}});

  ASSERT_EQ(recording.commands.size(), 3);
  EXPECT_EQ(recording.commands[0].accesses.count, 2);
  EXPECT_EQ(recording.commands[1].accesses.count, 0);
  EXPECT_THAT(Listed(Resolve(commands)),
              ElementsAre("read in 0+8", "write out 16+8", "write in 4+4"));
  EXPECT_TRUE(out->written);
}

TEST_F(CommandsTest, AreForgottenWhenRecordingBeginsAgain) {
  commands.BeginLabel("old");
  commands.NoteUnfollowed(kOtherUnfollowed);
  Fill(commands, {out->buffer, {0, 4}});
  commands.Begin();
  Fill(commands, {in->buffer, {0, 4}});

  const Batch batch = Resolve(commands);
  ASSERT_THAT(Listed(batch), ElementsAre("write in 0+4"));
  EXPECT_EQ(batch.accesses.labels[batch.accesses.list[0].label], "");
  EXPECT_TRUE(batch.accesses.unfollowed.none());
}

TEST_F(CommandsTest, HaveThePushConstantsOfTheirMoment) {
  Push(0, "abcd");
  commands.Record(Kind::kDispatch);
  Push(2, "XYZ");
  commands.Record(Kind::kDispatch);
  commands.Record(Kind::kDispatch);
  EXPECT_EQ(PushedFor(0), "abcd");
  EXPECT_EQ(PushedFor(1), "abXYZ");
  EXPECT_EQ(recording.commands[2].push_constants, recording.commands[1].push_constants);
}

TEST_F(CommandsTest, ShareBindingsUntilTheyChange) {
  VkPipeline first = MakePipeline({});
  VkPipeline second = MakePipeline({});
  commands.Rebind(kCompute).pipeline = first;
  for (int i = 0; i < 100; ++i) commands.Record(Kind::kDispatch);
  commands.Rebind(kCompute).pipeline = second;
  commands.Record(Kind::kDispatch);

  ASSERT_EQ(recording.bindings.size(), 2);
  EXPECT_EQ(recording.bindings[recording.commands[99].bindings].pipeline, first);
  EXPECT_EQ(recording.bindings[recording.commands[100].bindings].pipeline, second);
}

TEST_F(CommandsTest, OfASecondaryRunInItsPlaceUnderTheLabelsAroundIt) {
  VkCommandBuffer secondary = MakeCommands();
  CommandsOf(secondary).BeginLabel("inner");
  Fill(CommandsOf(secondary), {in->buffer, {0, 4}});
  commands.BeginLabel("outer");
  commands.Record(Kind::kSecondary).secondary = secondary;
  commands.EndLabel();
  commands.EndLabel();  // This one began in another command buffer.
  Fill(commands, {out->buffer, {0, 4}});

  const Accesses accesses = Resolve(commands).accesses;
  ASSERT_EQ(accesses.list.size(), 2);
  EXPECT_EQ(accesses.labels[accesses.list[0].label], "outer > inner");
  EXPECT_EQ(accesses.labels[accesses.list[1].label], "");
}

TEST_F(CommandsTest, ThatNameADestroyedBufferFindNothing) {
  Fill(commands, {out->buffer, {0, 4}});
  Forget(*out);
  device.buffers.Erase(out->buffer);
  EXPECT_THAT(Listed(Resolve(commands)), IsEmpty());
}

TEST_F(CommandsTest, ListNoAccessThatNoObserverWants) {
  out->watched = false;
  Fill(commands, {out->buffer, {0, 4}});
  EXPECT_THAT(Listed(Resolve(commands)), IsEmpty());
  EXPECT_TRUE(out->written);
}

TEST_F(CommandsTest, DrawReadsOnlyItsOwnVertices) {
  constexpr VkPipelineBindPoint kGraphics = VK_PIPELINE_BIND_POINT_GRAPHICS;
  Bindings& bound = commands.Rebind(kGraphics);
  bound.pipeline = MakePipeline({});
  commands.recording.vertex_buffers.Edit(bound.vertex_buffers, 1)[0] = {{in->buffer, {64}}, 16};
  commands.recording.vertex_inputs.Edit(bound.vertex_inputs, 1)[0] = std::make_shared<VertexInput>(
      VertexInput{{{0, 16}}, {}, {{0, 0, VK_FORMAT_R32G32_SFLOAT, 0}}});
  commands.Record(Kind::kDraw).draw = {
      .reads_vertices = true, .known = true, .first = 2, .count = 3, .instances = 1};
  EXPECT_THAT(Listed(Resolve(commands)), ElementsAre("read in 96+40"));
}

TEST_F(CommandsTest, DispatchOfAnUnknownPipelineIsUnfollowed) {
  commands.Rebind(kCompute).pipeline = NewHandle<VkPipeline>();
  commands.Record(Kind::kDispatch);
  EXPECT_TRUE(Resolve(commands).accesses.unfollowed[kShadersWithoutCode]);
}

// The test holds the mutex throughout, so it would hang if recording took that.
TEST_F(CommandsTest, AreRecordedByThreadsWhileObjectsComeAndGo) {
  constexpr size_t kCommands = 2000;
  const std::lock_guard lock(TheProcess().mutex);
  const std::vector handles = {MakeCommands(), MakeCommands(), MakeCommands()};
  std::vector<std::thread> threads;
  threads.reserve(handles.size());
  for (VkCommandBuffer handle : handles) {
    threads.emplace_back([&, handle] {
      for (size_t i = 0; i < kCommands; ++i)
        Fill(CommandsOf(handle), {(*device.buffers.Find(out->buffer))->buffer, {0, 4}});
    });
  }
  for (int i = 0; i < 500; ++i) {
    MakeCommands();
    MakeBuffer("other");
  }
  for (std::thread& thread : threads) thread.join();
  for (VkCommandBuffer handle : handles)
    EXPECT_EQ(Resolve(CommandsOf(handle)).accesses.list.size(), kCommands);
}

}  // namespace
}  // namespace vkmap::layer
