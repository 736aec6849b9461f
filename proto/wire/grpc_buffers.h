// Messages in gRPC's buffers.
#ifndef VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_
#define VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_

#include <span>
#include <vector>

#include "common/ranges.h"
#include "grpcpp/support/byte_buffer.h"
#include "grpcpp/support/slice.h"
#include "proto/wire/message.h"

namespace vkmap::wire {

grpc::ByteBuffer ToBuffer(const Outgoing& message);

// Holds a received message's slices, and shows them as plain bytes.
class Incoming {
 public:
  // Takes the contents of `buffer`. The result is valid until the next call.
  std::span<const Bytes> Take(grpc::ByteBuffer& buffer);

 private:
  std::vector<grpc::Slice> slices_;
  std::vector<Bytes> pieces_;
};

}  // namespace vkmap::wire

#endif  // VKMAP_PROTO_WIRE_GRPC_BUFFERS_H_
