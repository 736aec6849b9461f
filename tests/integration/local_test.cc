// What a local session does beside gRPC, or with no call at all.
#include "tests/support/fixture.h"
#include "vkmap/image.h"

namespace vkmap::test {
namespace {

class Local : public PathTest {
 protected:
  // Whether `call` succeeds while the daemon is stopped.
  bool NeedsNoDaemon(absl::FunctionRef<absl::Status()> call) {
    daemon_.process().Freeze();
    const absl::Status status = call();
    daemon_.process().Signal(SIGCONT);
    EXPECT_TRUE(status.ok() || absl::IsDeadlineExceeded(status)) << status;
    return status.ok();
  }

  const Client hasty_ = client_.WithTimeout(absl::Milliseconds(200));
};

INSTANTIATE_TEST_SUITE_P(On, Local, testing::Values(Path::kDirect, Path::kStaged),
                         [](const auto& test) { return std::string(PathName(test.param)); });

TEST_P(Local, AValidFlushOfCoherentMemoryMakesNoCall) {
  const Allocation memory = Allocate(4096);
  const Allocation cached = Allocate(4096, kNonCoherent);
  const Mapping mapping = Must(memory.Map());
  const Mapping other = Must(cached.Map());
  const auto flush = [&] { return hasty_.Flush({{memory, {kAtom, kAtom}}}); };
  EXPECT_TRUE(NeedsNoDaemon(flush));
  EXPECT_TRUE(NeedsNoDaemon([&] { return mapping.Invalidate(); }));
  EXPECT_FALSE(NeedsNoDaemon([&] { return hasty_.Flush({{cached, {}}}); }));

  Must(other.Unmap());  // That moves the epoch on, so the next one has to ask.
  EXPECT_FALSE(NeedsNoDaemon(flush));
  Must(mapping.Flush());
  EXPECT_TRUE(NeedsNoDaemon(flush));
}

TEST_P(Local, AFlushGetsTheSameVerdictAsOverGrpc) {
  const Client remote = Connect({.transport = Transport::kGrpc});
  const Allocation memory = Must(client_.Allocate(5 * kAtom + 1, {.name = "a"}));
  const std::vector<uint64_t> edges = {0,         1,         kAtom, 2 * kAtom, 4 * kAtom + 1,
                                       6 * kAtom, kWholeSize};
  const auto verdicts = [&](const Client& client, Range mapped) {
    const Mapping mapping = Must(client.Map(memory, {mapped}));
    std::vector<absl::Status> all;
    for (const uint64_t offset : edges) {
      for (const uint64_t size : edges) all.push_back(mapping.Flush(Range{offset, size}));
    }
    all.push_back(client.Flush({}));
    return all;
  };
  for (const Range mapped : {Range{}, Range{kAtom, 2 * kAtom}, Range{1, 3 * kAtom}})
    EXPECT_EQ(verdicts(client_, mapped), verdicts(remote, mapped));
}

TEST_P(Local, AFlushNoticesThatAnotherSessionFreedTheMemory) {
  const Allocation memory = Allocate(4096);
  const Mapping mapping = Must(memory.Map());
  Must(mapping.Flush());
  Must(Connect().Free(memory, {.force = true}));
  EXPECT_EQ(Rules(mapping.Flush()), RuleSet{"VUID-VkMappedMemoryRange-memory-parameter"});
}

TEST_P(Local, ACallThatWasGivenUpLeavesTheLineFitForTheNext) {
  const Allocation memory = Allocate(8 * kMiB);
  const Data data = RandomData(8 * kMiB, 1);
  for (int round = 0; round < 20; ++round) {
    const absl::Status status =
        memory.Upload(0, data, {.progress = [](auto, auto) { return false; }});
    EXPECT_TRUE(absl::IsCancelled(status)) << status;
    EXPECT_EQ(Must(client_.Find(memory)).info().size, data.size());
  }
  EXPECT_FALSE(NeedsNoDaemon([&] { return hasty_.Find("none").status(); }));
  EXPECT_EQ(Must(client_.Find(memory)).info().size, data.size());  // Not that one's answer.
  Must(memory.Upload(0, data));
  EXPECT_TRUE(Downloaded(memory) == data);
}

TEST_P(Local, ARequestTooLargeForTheLineStillWorks) {
  const Allocation memory = Allocate(4 * kMiB);
  const Mapping mapping = Must(memory.Map());
  std::vector<Range> ranges;
  while (ranges.size() < 4096) ranges.push_back({3 * kMiB + 32 * ranges.size(), 16});
  const Data data = RandomData(64 * kKiB, 1);
  Data got(data.size());
  Must(client_.Write(memory, ranges, data));
  Must(client_.Read(memory, ranges, got));
  EXPECT_TRUE(got == data);
}

TEST(LocalLimits, AFlushHeedsTheLimitOnRanges) {
  const Daemon daemon({"--max-ranges", "2"});
  const Allocation memory = Must(daemon.Connect().Allocate(4096));
  const Mapping mapping = Must(memory.Map());
  const MappedRange all{memory, {}};
  Must(memory.client().Flush({all, all}));
  EXPECT_EQ(Rules(memory.client().Flush({all, all, all})), RuleSet{"VKMAP-limit-ranges"});
}

TEST(LocalLimits, PaddedTexelsHeedTheLimitOnRanges) {
  const Daemon daemon({"--max-ranges", "2"});
  const Allocation image = Must(daemon.Connect().AllocateImage({.width = 3, .height = 7}));
  const Data texels = RandomData(uint64_t{3} * 7 * 4, 1);
  Must(UploadTexels(image, texels));
  Data back(texels.size());
  Must(DownloadTexels(image, back));
  EXPECT_TRUE(back == texels);
}

}  // namespace
}  // namespace vkmap::test
