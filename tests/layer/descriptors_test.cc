#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

constexpr Variable::Usage kUsed = Variable::Usage::kSure;

class DescriptorsTest : public StateTest {
 protected:
  // Binds a new set, whose bindings each have `count` descriptors.
  DescriptorSet& BindSet(uint32_t bindings, uint32_t count) {
    auto layout = std::make_shared<SetLayout>();
    for (uint32_t i = 0; i < bindings; ++i) layout->bindings[i] = {kStorageBuffer, count};
    auto* const handle = NewHandle<VkDescriptorSet>();
    commands.RebindSet(kCompute, 0) = {.kind = BoundSet::Kind::kAllocated, .handle = handle};
    return *(device.sets[handle] = std::make_unique<DescriptorSet>(device, layout));
  }

  void Write(DescriptorSet& set, uint32_t binding, uint32_t element, const ResourcePtr& buffer,
             Range range = {0, 64}) {
    set.Store(LookUp(device, {binding, element, kStorageBuffer, buffer->buffer, range}));
  }

  void Dispatch(std::vector<Variable> variables) {
    commands.Rebind(kCompute).pipeline = MakePipeline(std::move(variables));
    commands.Record(Command::Kind::kDispatch);
  }

  const ResourcePtr a = MakeBuffer("a");
  const ResourcePtr b = MakeBuffer("b");
};

TEST_F(DescriptorsTest, CountAsTheShaderUsesThem) {
  DescriptorSet& set = BindSet(3, 1);
  Write(set, 0, 0, a);
  Write(set, 1, 0, b, {128, 32});
  const ResourcePtr unused = MakeBuffer("unused");
  Write(set, 2, 0, unused);
  Dispatch({{0, 0, kUsed, true}, {0, 1, kUsed}, {0, 2}});

  const Batch batch = Resolve(commands);
  ASSERT_THAT(Listed(batch), ElementsAre("read a 0+64", "write b 128+32"));
  EXPECT_EQ(batch.accesses.list[0].reach, Reach::kGiven);
  EXPECT_EQ(unused->uses.size(), 1);  // The shader still says what it holds.
}

TEST_F(DescriptorsTest, AreReadAtEachSubmit) {
  DescriptorSet& set = BindSet(1, 1);
  Dispatch({{0, 0, kUsed}});
  Write(set, 0, 0, a);
  EXPECT_THAT(Listed(Resolve(commands)), ElementsAre("write a 0+64"));
  Write(set, 0, 0, b);
  EXPECT_THAT(Listed(Resolve(commands)), ElementsAre("write b 0+64"));
}

TEST_F(DescriptorsTest, PastTheEndOfABindingGoOnInTheNext) {
  const DescriptorSet& set = BindSet(2, 2);
  const std::vector<VkDescriptorBufferInfo> infos(2, {a->buffer, 0, 4});
  std::vector<std::pair<uint32_t, uint32_t>> places;
  ForEachDescriptor(
      set.layout(),
      {.dstArrayElement = 1,
       .descriptorCount = 2,
       .descriptorType = kStorageBuffer,
       .pBufferInfo = infos.data()},
      [&](const WrittenDescriptor& one) { places.emplace_back(one.binding, one.element); });
  EXPECT_THAT(places, ElementsAre(std::pair{0, 1}, std::pair{1, 0}));
}

TEST_F(DescriptorsTest, OfAnArrayAreListedOnceForAllPipelinesAndMayBeUnused) {
  DescriptorSet& set = BindSet(1, 1000);
  Write(set, 0, 0, a);
  Write(set, 0, 999, b);
  for (int i = 0; i < 50; ++i) Dispatch({{0, 0, kUsed, true}});

  const Batch batch = Resolve(commands);
  ASSERT_THAT(Listed(batch), ElementsAre("read a 0+64", "read b 0+64"));
  EXPECT_EQ(batch.accesses.list[1].reach, Reach::kMaybe);
  EXPECT_EQ(batch.accesses.list[1].shaders->size(), 50);
}

TEST_F(DescriptorsTest, OfAnArrayLearnOfTheirUsesOnlyWhenAsked) {
  DescriptorSet& set = BindSet(1, 3);
  const ResourcePtr late = MakeBuffer("late");
  Write(set, 0, 0, a);
  Write(set, 0, 1, b);
  Dispatch({{0, 0, kUsed}});
  Resolve(commands);
  EXPECT_THAT(a->uses, IsEmpty());

  Write(set, 0, 1, late);
  EXPECT_EQ(b->uses.size(), 1);
  SettleUses(device);
  EXPECT_EQ(a->uses.size(), 1);
  EXPECT_THAT(late->uses, IsEmpty());
}

TEST_F(DescriptorsTest, InABufferAreKnownByTheirBytes) {
  std::vector<uint64_t> mapped = {0, 0, 77, 0};
  const ResourcePtr table = MakeBuffer("table", 32);
  SetAddress(table, 0x1000);
  SetAddress(a, 0x2000);
  device.buffer_descriptors.Add(std::as_bytes(std::span(&mapped[2], 1)),
                                DescriptorAt(device, kStorageBuffer, {0x2010, 8}));
  const SetLayout layout{{{0, {kStorageBuffer, 1, 0, 8}}}};
  commands.RebindSet(kCompute, 0) = {
      .kind = BoundSet::Kind::kInBuffer, .address = 0x1008, .layout = &layout};
  Dispatch({{0, 0, kUsed}});
  EXPECT_TRUE(Resolve(commands).accesses.unfollowed[kUnreadDescriptors]);

  table->memory[0]->NoteMap({}, std::as_bytes(std::span(mapped)).data());
  const Batch batch = Resolve(commands);
  EXPECT_THAT(Listed(batch), ElementsAre("read table 16+8", "write a 16+8"));
  EXPECT_TRUE(batch.accesses.unfollowed.none());
}

TEST_F(DescriptorsTest, AnAddressBelongsToTheBufferThatReachesFurthest) {
  SetAddress(a, 0x1000);
  SetAddress(MakeBuffer("inner", 64, a->memory[0], 64), 0x1040);
  EXPECT_EQ(BufferAt(device, 0x1100), a);
  EXPECT_EQ(BufferAt(device, 0x1050), a);
  EXPECT_EQ(BufferAt(device, 0x1400), nullptr);
}

}  // namespace
}  // namespace vkmap::layer
