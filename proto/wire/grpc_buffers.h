// Messages in gRPC's buffers.
#ifndef VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_
#define VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_

#include <cstdint>
#include <map>
#include <span>
#include <vector>

#include "common/base/ranges.h"
#include "grpcpp/support/byte_buffer.h"
#include "grpcpp/support/slice.h"
#include "proto/wire/message.h"

namespace vkmap::wire {

// gRPC shuts down when its last object goes, which can block for ten seconds
// after a large write. This holds it up for the rest of the process.
void KeepGrpcRunning();

grpc::ByteBuffer ToBuffer(const Outgoing& message);

// Holds a received message's slices, and shows them as plain bytes.
//
// The last reference to a received slice must be a ByteBuffer's. Freeing it can wake gRPC's
// memory reclaimer, which needs an execution context on this thread: destroying a ByteBuffer
// sets one up, and destroying a Slice does not, and then crashes.
class Incoming {
 public:
  // Takes the contents of `buffer`. The result is valid until the next call.
  std::span<const Bytes> Take(grpc::ByteBuffer& buffer);

  // Holds on to the highest slices so far. glibc gives the top of a heap back to the kernel
  // whenever it is free, and each chunk would then fault all its pages in again. This
  // prevents that for the length of one call, without touching malloc's settings.
  void AnchorHeap();

 private:
  struct Anchor {
    const uint8_t* address = nullptr;
    grpc::ByteBuffer owner;
  };

  std::map<uintptr_t, Anchor> anchors_;  // By the 64 MiB region, which is a heap's size.
  grpc::ByteBuffer owner_;               // Outlives slices_.
  std::vector<grpc::Slice> slices_;
  std::vector<Bytes> pieces_;
};

}  // namespace vkmap::wire

#endif  // VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_
