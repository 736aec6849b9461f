// When a resource may be read. No driver here has several queue families, tensors or tile memory.
#include "layer/readback/obstacles.h"

#include "layer/readback/notes.h"
#include "layer/readback/usage.h"
#include "tests/layer/fixture.h"

namespace vkmap::layer {
namespace {

using ::testing::HasSubstr;

constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
constexpr VkImageLayout kSampled = VK_IMAGE_LAYOUT_SHADER_READ_ONLY_OPTIMAL;
constexpr uint64_t kImageSize = 256;

class ObstaclesTest : public StateTest {
 protected:
  ResourcePtr MakeImage(uint64_t offset, VkImageCreateInfo info = {}) {
    info.mipLevels = std::max(info.mipLevels, 1U);
    info.arrayLayers = 1;
    info.samples = VK_SAMPLE_COUNT_1_BIT;
    Resource image{.device = &device, .image = NewHandle<VkImage>(), .memory_size = kImageSize};
    Shape(image, info);
    return device.images[image.image] = Add(image, memory, offset);
  }

  // Submits one command that writes `target`, or that makes `transition` instead.
  void Submit(const Target& target, std::optional<Transition> transition = {},
              uint32_t family = 0) {
    commands.Begin();
    transition ? commands.AddTransition(target, *transition)
               : commands.AddAccess({.target = target, .writes = true});
    commands.Record(Command::Kind::kTransfer);
    device.submits.Submit(family, {Resolve(commands, family)});
  }

  void Move(const ResourcePtr& image, VkImageLayout layout, uint32_t first_layer = 0,
            uint32_t layers = VK_REMAINING_ARRAY_LAYERS) {
    Submit(Target(image->image),
           Transition{{VK_IMAGE_ASPECT_COLOR_BIT, 0, VK_REMAINING_MIP_LEVELS, first_layer, layers},
                      layout});
  }

  void Fill(const ResourcePtr& image, VkImageLayout layout = kGeneral) {
    Move(image, layout);
    Submit(Target(image->image));
  }

  static std::string WhyNot(const ResourcePtr& resource) {
    const char* obstacle = FindObstacle(*resource);
    return obstacle != nullptr ? obstacle : "";
  }

  const std::shared_ptr<Memory> memory = std::make_shared<Memory>(Memory{.size = 1 << 20});
};

TEST_F(ObstaclesTest, OnlyTheAliasThatWasWrittenLastHasContents) {
  const ResourcePtr first = MakeImage(0);
  const ResourcePtr second = MakeImage(0);
  Fill(first);
  Move(second, kGeneral);
  EXPECT_THAT(WhyNot(first), HasSubstr("has been written since"));
  Submit(Target(second->image));
  EXPECT_EQ(WhyNot(second), "");
  Fill(first);
  EXPECT_EQ(WhyNot(first), "");
  EXPECT_THAT(WhyNot(second), HasSubstr("has been written since"));
}

TEST_F(ObstaclesTest, ABufferOverwritesOnlyTheOptimalImagesInItsRange) {
  const ResourcePtr all = MakeBuffer("all", 4096, memory);
  const ResourcePtr hit = MakeImage(0);
  const ResourcePtr linear = MakeImage(kImageSize, {.tiling = VK_IMAGE_TILING_LINEAR});
  const ResourcePtr beyond = MakeImage(2 * kImageSize);
  for (const ResourcePtr& image : {hit, linear, beyond}) Fill(image);
  Submit({all->buffer, {0, 2 * kImageSize}});
  EXPECT_THAT(WhyNot(hit), HasSubstr("has been written since"));
  EXPECT_EQ(WhyNot(linear) + WhyNot(beyond) + WhyNot(all), "");
}

TEST_F(ObstaclesTest, AShaderOverwritesAnImageHoweverItsWriteIsBound) {
  const ResourcePtr image = MakeImage(0);
  const ResourcePtr buffer = MakeBuffer("all", 4096, memory);
  for (const uint32_t count : {1, 2}) {
    auto* const handle = NewHandle<VkDescriptorSet>();
    const auto layout = std::make_shared<SetLayout>(SetLayout{{{0, {kStorageBuffer, count}}}});
    (device.sets[handle] = std::make_unique<DescriptorSet>(device, layout))
        ->Store(LookUp(device, {0, 0, kStorageBuffer, buffer->buffer, {}}));
    Fill(image);
    commands.Begin();
    commands.RebindSet(kCompute, 0) = {.kind = BoundSet::Kind::kAllocated, .handle = handle};
    commands.Rebind(kCompute).pipeline = MakePipeline({{0, 0, Variable::Usage::kSure}});
    commands.Record(Command::Kind::kDispatch);
    commands.AddAccess({.target = Target(image->image), .writes = true});
    commands.Record(Command::Kind::kTransfer);
    commands.Record(Command::Kind::kDispatch);
    for (int reader = 0; reader < 20; ++reader) {
      commands.Rebind(kCompute).pipeline = MakePipeline({{0, 0, Variable::Usage::kSure, true}});
      commands.Record(Command::Kind::kDispatch);
    }
    Resolve(commands);
    SettleUses(device);
    EXPECT_THAT(WhyNot(image), HasSubstr("has been written since")) << count;
  }
}

TEST_F(ObstaclesTest, TheAliasWhoseBatchRunsLastHasContents) {
  const ResourcePtr held_back = MakeImage(0);
  const ResourcePtr overtaking = MakeImage(0);
  for (const ResourcePtr& image : {held_back, overtaking}) Fill(image);
  auto* const timeline = NewHandle<VkSemaphore>();
  device.submits.AddTimeline(timeline, 0);
  device.next.GetSemaphoreCounterValue = [](VkDevice, VkSemaphore, uint64_t*) {
    return VK_NOT_READY;
  };
  commands.Begin();
  commands.AddAccess({.target = Target(held_back->image), .writes = true});
  commands.Record(Command::Kind::kTransfer);
  Batch waiting = Resolve(commands);
  waiting.waits = {{timeline, 1}};
  device.submits.Submit(0, {waiting});
  Submit(Target(overtaking->image), std::nullopt, 1);
  device.submits.SignalTimeline(timeline, 1);
  EXPECT_EQ(WhyNot(held_back), "");
  EXPECT_THAT(WhyNot(overtaking), HasSubstr("has been written since"));
}

TEST_F(ObstaclesTest, NoLayoutIsChangedInAPageThatABufferShares) {
  const ResourcePtr image = MakeImage(0);
  MakeBuffer("neighbour", 64, memory, kImageSize);
  Fill(image, kSampled);
  device.properties.limits.bufferImageGranularity = kImageSize;
  EXPECT_EQ(WhyNot(image), "");
  device.properties.limits.bufferImageGranularity = 1024;
  EXPECT_THAT(WhyNot(image), HasSubstr("could damage"));
  Move(image, kGeneral);
  EXPECT_EQ(WhyNot(image), "");
}

TEST_F(ObstaclesTest, NoLayoutIsChangedWhereATensorMayLie) {
  const ResourcePtr image = MakeImage(0);
  Fill(image, kSampled);
  device.has_tensors = true;
  EXPECT_THAT(WhyNot(image), HasSubstr("could damage"));
}

TEST_F(ObstaclesTest, SparseRangesAndPlanesCountAsAliases) {
  const ResourcePtr image = MakeImage(0);
  const auto planar = std::make_shared<Resource>(Resource{.facts = image->facts,
                                                          .device = &device,
                                                          .image = NewHandle<VkImage>(),
                                                          .disjoint = true,
                                                          .parts = image->parts});
  Register(device.images[planar->image] = planar);
  BindPlane(planar, memory, {kImageSize, 64});
  memory->sparse.Assign({4096, 4096}, true);
  Fill(image);
  Fill(planar, kSampled);
  EXPECT_EQ(WhyNot(image) + WhyNot(planar), "");

  BindPlane(planar, memory, {kImageSize - 1, 1});
  EXPECT_THAT(WhyNot(image), HasSubstr("disjoint"));
  EXPECT_THAT(WhyNot(planar), HasSubstr("disjoint"));
  Forget(*planar);
  EXPECT_EQ(WhyNot(image), "");
  memory->sparse.Assign({0, 1}, true);
  EXPECT_THAT(WhyNot(image), HasSubstr("sparse"));
}

TEST_F(ObstaclesTest, SlicesHaveLayoutsOfTheirOwnWithMaintenance9) {
  const VkImageCreateInfo info{.flags = VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT,
                               .imageType = VK_IMAGE_TYPE_3D,
                               .extent = {4, 4, 4}};
  for (const bool maintenance9 : {false, true}) {
    device.slices_are_layers = maintenance9;
    const ResourcePtr volume = MakeImage(maintenance9 ? kImageSize : 0, info);
    Fill(volume);
    Move(volume, kSampled, 0, 1);
    EXPECT_EQ(WhyNot(volume).empty(), !maintenance9);
    Move(volume, kSampled, 1, 3);
    EXPECT_EQ(WhyNot(volume), "");
  }
}

TEST_F(ObstaclesTest, ABufferIsReadOnlyIfOneFamilyOwnsAllThatIsOwned) {
  const ResourcePtr buffer = MakeBuffer("mesh");
  const Target half{buffer->buffer, {0, 512}};
  Submit(half, std::nullopt, 1);
  Submit(half, Transition{.from = 1, .to = 0}, 1);
  EXPECT_THAT(WhyNot(buffer), HasSubstr("released"));
  Submit(half, Transition{.from = 1, .to = 0}, 0);
  EXPECT_EQ(WhyNot(buffer), "");
  EXPECT_EQ(buffer->owner, 0);
  Submit({buffer->buffer, {512, 512}}, std::nullopt, 1);
  EXPECT_THAT(WhyNot(buffer), HasSubstr("different queue families"));
}

TEST_F(ObstaclesTest, ABufferThatIsNeverTransferredIsReadByItsLastUser) {
  const ResourcePtr buffer = MakeBuffer("shared");
  Submit({buffer->buffer, {0, 512}}, std::nullopt, 0);
  Submit({buffer->buffer, {512, 512}}, std::nullopt, 1);
  EXPECT_EQ(WhyNot(buffer), "");
  EXPECT_EQ(buffer->owner, 1);
}

TEST_F(ObstaclesTest, AFamilyMayTakeAnImageOverByUsingIt) {
  const ResourcePtr plain = MakeImage(0);
  const ResourcePtr levels = MakeImage(kImageSize, {.mipLevels = 2});
  for (const ResourcePtr& image : {plain, levels}) {
    Fill(image);
    EXPECT_FALSE(WasTakenOver(*image));
    Submit(Target(image->image), std::nullopt, 1);
  }
  EXPECT_TRUE(WasTakenOver(*plain) && plain->owner == 1 && WhyNot(plain).empty());
  EXPECT_THAT(WhyNot(levels), HasSubstr("without a transfer"));
}

TEST_F(ObstaclesTest, FlagsInAChainTakeThePlaceOfTheOlderFields) {
  const auto plan = [&](int32_t type, uint64_t flags) {
    const Flags2 chained{static_cast<VkStructureType>(type), nullptr, flags};
    CreateInfo create(
        VkImageCreateInfo{.pNext = &chained, .usage = VK_IMAGE_USAGE_TRANSFER_SRC_BIT});
    const Resource image{.facts = {.usage = UsageOf(create.info)}, .device = &device};
    AddTransferUsage(image, create);
    return std::string(Readable(image).obstacle != nullptr ? Readable(image).obstacle : "");
  };
  EXPECT_EQ(plan(kImageUsage2Type, VK_IMAGE_USAGE_TRANSFER_SRC_BIT), "");
  EXPECT_THAT(plan(kImageUsage2Type, VK_IMAGE_USAGE_SAMPLED_BIT), HasSubstr("lacks TRANSFER_SRC"));
  EXPECT_THAT(plan(kStencilUsage2Type, VK_IMAGE_USAGE_SAMPLED_BIT),
              HasSubstr("lacks TRANSFER_SRC"));
  EXPECT_THAT(plan(kImageFlags2Type, VK_IMAGE_CREATE_PROTECTED_BIT), HasSubstr("protected"));
}

TEST_F(ObstaclesTest, ABufferInTileMemoryKeepsItsUsage) {
  CreateInfo create(VkBufferCreateInfo{.usage = kTileMemoryUsage});
  const Resource buffer{.facts = {.usage = kTileMemoryUsage}, .device = &device};
  AddTransferUsage(buffer, create);
  EXPECT_EQ(create.info.usage, kTileMemoryUsage);
  EXPECT_THAT(Readable(buffer).obstacle, HasSubstr("tile memory"));
}

TEST_F(ObstaclesTest, OnlyASharedPresentModeKeepsASwapchainsUsage) {
  Instance instance;
  instance.next.GetPhysicalDeviceSurfaceCapabilitiesKHR = [](VkPhysicalDevice, VkSurfaceKHR,
                                                             VkSurfaceCapabilitiesKHR* out) {
    out->supportedUsageFlags = VK_IMAGE_USAGE_TRANSFER_SRC_BIT;
    return VK_SUCCESS;
  };
  device.instance = &instance;
  const auto usage_in = [&](int32_t mode) {
    CreateInfo create(VkSwapchainCreateInfoKHR{.presentMode = static_cast<VkPresentModeKHR>(mode)});
    AddTransferUsage(Resource{.device = &device}, create);
    return create.info.imageUsage;
  };
  constexpr int32_t kFifoLatestReady = 1000361000;
  EXPECT_EQ(usage_in(kFifoLatestReady), VK_IMAGE_USAGE_TRANSFER_SRC_BIT);
  EXPECT_EQ(usage_in(VK_PRESENT_MODE_SHARED_DEMAND_REFRESH_KHR), 0);
  device.instance = nullptr;
}

}  // namespace
}  // namespace vkmap::layer
