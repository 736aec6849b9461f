#include "proto/wire/grpc_buffers.h"

#include <array>
#include <memory>

#include "grpc/grpc.h"
#include "proto/wire/chunk.h"

namespace vkmap::wire {

grpc::ByteBuffer ToBuffer(const Outgoing& message) {
  std::string head = message.fields.SerializeAsString();
  if (!message.data.empty()) AppendDataHeader(head, message.data.size());
  std::array<grpc::Slice, 2> slices = {grpc::Slice(head)};
  if (message.data.empty()) return {slices.data(), 1};

  if (message.pin == nullptr || message.data.size() < kMinLendSize) {
    slices[1] = grpc::Slice(message.data.data(), message.data.size());
  } else {
    using Pin = std::shared_ptr<const void>;
    // gRPC only reads the bytes that it sends.
    slices[1] = grpc::Slice(
        const_cast<std::byte*>(message.data.data()), message.data.size(),
        [](void* pin) { delete static_cast<Pin*>(pin); }, new Pin(message.pin));
  }
  return {slices.data(), slices.size()};
}

std::span<const Bytes> Incoming::Take(grpc::ByteBuffer& buffer) {
  slices_.clear();
  pieces_.clear();
  if (buffer.Valid() && buffer.Dump(&slices_).ok()) {
    for (const grpc::Slice& slice : slices_) {
      pieces_.push_back(std::as_bytes(std::span(slice.begin(), slice.size())));
    }
  }
  buffer.Clear();
  return pieces_;
}

std::vector<std::pair<std::string, int>> TransportArguments() {
  return {
      {GRPC_ARG_HTTP2_MAX_FRAME_SIZE, 4 * kMiB},
      {GRPC_ARG_HTTP2_STREAM_LOOKAHEAD_BYTES, 8 * kMiB},
      {GRPC_ARG_HTTP2_MAX_PINGS_WITHOUT_DATA, 0},
      {GRPC_ARG_KEEPALIVE_PERMIT_WITHOUT_CALLS, 1},
      {GRPC_ARG_ENABLE_CHANNELZ, 0},
      // A compressed message could inflate far beyond the size limit before it is checked.
      {GRPC_COMPRESSION_CHANNEL_ENABLED_ALGORITHMS_BITSET, 1 << GRPC_COMPRESS_NONE},
  };
}

}  // namespace vkmap::wire
