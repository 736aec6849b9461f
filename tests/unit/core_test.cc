// The core on lavapipe, without a server. This is what ThreadSanitizer runs.
#include "daemon/core/core.h"

#include <gtest/gtest.h>

#include <random>
#include <thread>

#include "daemon/core/watcher.h"

namespace vkmap::core {
namespace {

using rules::Access;

class CoreTest : public testing::Test {
 protected:
  SessionPtr Open() {
    return core_.OpenSession(principal_, {.shared_memory = true}).value().session;
  }
  uint64_t Usage() { return core_.GetUsage(*principal_->tenant)[0].usage; }

  // Any call at all, on one of a few shared names. Most are refused; none may race.
  bool RandomCall(SessionPtr& session, std::mt19937& random) {
    const std::string name(1, static_cast<char>('a' + random() % 3));
    const WorkOptions work{random() % 2 == 0};
    switch (random() % 15) {
      case 0:
      case 1:
        return core_
            .Allocate(*session,
                      {8192, {name, random() % 3, true, absl::Milliseconds(random() % 50)}})
            .ok();
      case 2:
        return core_.Free(*session, name, {true}).ok();
      case 3: {
        const auto grant = core_.Map(*session, name, {}, {});
        return grant.ok() && core_.tickets().Redeem(grant->ticket, {}).ok();
      }
      case 4:
        return core_.Unmap(*session, name, {}).ok();
      case 5:
        return core_
            .Sync(*session, static_cast<rules::Sync>(random() % 2),
                  std::vector<MappedRange>{{name, {0, 256}}})
            .ok();
      case 6:
        return core_.Fill(*session, name, {4096}, 1, work).ok();
      case 7:
        return core_.Copy(*session, name, {0, 16}, "a", 4096, work).ok();
      case 8:
        return core_.Wait(*session, {}).ok();
      case 9:
        core_.Sweep(Clock::now());
        return core_.ListSessions(session->tenant()).size() +
                   core_.ListAllocations(session->tenant(), 0).size() >
               1;
      case 10:
        return core_.Update(*session, name, {.name = "b", .replace = true, .force = true}).ok();
      case 11:
        core_.CloseSession(*session);
        session = Open();
        return false;
      case 12: {
        const auto held = core_.Hold(*session, name);
        if (held.ok() && work.asynchronous) core_.Unhold(*session, held->id);
        return held.ok();
      }
      default: {
        // Bytes race by design, as in Vulkan, so these move none.
        const auto transfer = core_.BeginTransfer(
            session, {name, static_cast<Access>(random() % 4), {{0, 0}}, work.asynchronous, true});
        return transfer.ok() && (*transfer)->Write(Gather({})).ok() && (*transfer)->Finish().ok();
      }
    }
  }

  std::unique_ptr<device::Device> device_ =
      device::Device::Open({.selector = "lavapipe", .emulate = true}).value();
  Core core_{*device_, {}};
  std::shared_ptr<Principal> principal_{new Principal{&core_.GetTenant("t")}};
};

TEST_F(CoreTest, ThreadsCallingEverythingLeaveNothingBehind) {
  std::atomic<int> accepted = 0;
  {
    std::vector<std::jthread> threads(6);
    for (size_t seed = 0; seed < threads.size(); ++seed) {
      threads[seed] = std::jthread([&, seed] {
        std::mt19937 random(seed);
        SessionPtr session = Open();
        for (int i = 0; i < 4000; ++i) accepted += RandomCall(session, random) ? 1 : 0;
        core_.CloseSession(*session);
      });
    }
  }
  core_.Sweep(Clock::now() + std::chrono::hours(1));
  EXPECT_GT(accepted, 4000);
  EXPECT_EQ(Usage(), 0);
}

TEST_F(CoreTest, NoByteLandsAfterUnmapReturns) {
  const SessionPtr session = Open();
  ASSERT_TRUE(core_.Allocate(*session, {kMiB, {"a"}}).ok());
  for (int round = 0; round < 50; ++round) {
    ASSERT_TRUE(core_.Map(*session, "a", {}, {}).ok());
    const TransferPtr write = core_.BeginTransfer(session, {"a", Access::kWrite, {{}}}).value();
    const TransferPtr look = core_.BeginTransfer(session, {"a", Access::kDownload, {{}}}).value();
    std::atomic<bool> started = false;
    std::jthread writer([&] {
      for (std::vector<std::byte> data(kMiB);; write->Rewind(nullptr)) {
        std::fill(data.begin(), data.end(), static_cast<std::byte>(static_cast<int>(data[0]) + 1));
        const Bytes piece = data;
        if (!write->Write(Gather({&piece, 1})).ok()) return;
        started = true;
      }
    });
    while (!started) std::this_thread::yield();
    ASSERT_TRUE(core_.Unmap(*session, "a", {}).ok());
    const Bytes memory = look->Lend(kMiB).value();
    const std::vector<std::byte> then(memory.begin(), memory.end());
    writer.join();
    ASSERT_EQ(std::memcmp(then.data(), memory.data(), kMiB), 0);
  }
  core_.CloseSession(*session);
}

TEST_F(CoreTest, APinKeepsThePagesAndTheChargeUntilItGoes) {
  const SessionPtr session = Open();
  ASSERT_TRUE(core_.Allocate(*session, {4096, {"a"}}).ok());
  TransferPtr download = core_.BeginTransfer(session, {"a", Access::kDownload, {{}}}).value();
  const Bytes lent = download->Lend(4096).value();
  core_.CloseSession(*session);
  EXPECT_TRUE(absl::IsAborted(download->Finish()));
  EXPECT_EQ(lent[4095], std::byte{0});
  EXPECT_EQ(Usage(), 4096);
  download.reset();
  EXPECT_EQ(Usage(), 0);
}

TEST_F(CoreTest, NoTenantGetsAllTheLargeWindows) {
  Core core(*device_, {.large_windows = 8});
  core.SetTenants({"a", "b"});
  std::vector<SessionPtr> sessions;
  const auto large_among_ten = [&](const char* tenant) {
    const std::shared_ptr<Principal> principal(new Principal{&core.GetTenant(tenant)});
    int large = 0;
    for (int i = 0; i < 10; ++i) {
      sessions.push_back(core.OpenSession(principal, {.shared_memory = true}).value().session);
      large += sessions.back()->window->pages.bytes().size() > kLargeWindowSize ? 1 : 0;
    }
    return large;
  };
  EXPECT_EQ(large_among_ten("a"), 6);
  EXPECT_EQ(large_among_ten("b"), 2);
  for (const SessionPtr& session : sessions) core.CloseSession(*session);
}

TEST(Pool, SetsPartsAsideAndTakesUnitsBack) {
  Pool pool(12);
  std::map<std::string, std::vector<Pool::Unit>> held;
  const auto take_all = [&](const std::string& tenant) {
    while (Pool::Unit unit = pool.TryTake(tenant)) held[tenant].push_back(unit);
    return pool.HeldBy(tenant);
  };
  EXPECT_EQ(take_all("a"), 12);
  pool.SetTenants({"a", "b", "c"});
  held["a"].resize(9);
  EXPECT_EQ(take_all("a"), 9);
  EXPECT_EQ(take_all("b"), 2);
  held.clear();
  EXPECT_EQ(take_all("c"), 8);
  EXPECT_EQ(take_all("a") + take_all("b"), 4);
}

}  // namespace
}  // namespace vkmap::core
