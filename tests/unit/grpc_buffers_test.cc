// How received messages are let go.
#include "proto/wire/grpc_buffers.h"

#include <gtest/gtest.h>

#include <array>

// gRPC's own record of the calling thread's execution context. Its header is not installed.
namespace grpc_core {
class ExecCtx {
 public:
  static thread_local ExecCtx* exec_ctx_;
};
}  // namespace grpc_core

namespace vkmap::wire {
namespace {

TEST(Incoming, FreesEverySliceInsideAnExecutionContext) {
  KeepGrpcRunning();
  static std::array<char, 64 * kKiB> bytes;
  std::vector<bool> had_context;
  const auto on_free = [](void* out) {
    static_cast<std::vector<bool>*>(out)->push_back(grpc_core::ExecCtx::exec_ctx_ != nullptr);
  };
  {
    Incoming incoming;
    // One is anchored and then outdone, one is anchored to the end, and two never are.
    for (const size_t offset : {8 * kKiB, 16 * kKiB, uint64_t{0}, uint64_t{0}}) {
      const auto receive = [&] {
        const grpc::Slice slice(&bytes[offset], 8 * kKiB, on_free, &had_context);
        return grpc::ByteBuffer(&slice, 1);
      };
      grpc::ByteBuffer buffer = receive();
      EXPECT_EQ(Gather(incoming.Take(buffer)).remaining(), 8 * kKiB);
      incoming.AnchorHeap();
    }
  }
  EXPECT_EQ(had_context, std::vector<bool>(4, true));
}

}  // namespace
}  // namespace vkmap::wire
