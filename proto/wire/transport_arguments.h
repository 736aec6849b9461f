// The gRPC channel arguments that both sides use.
#ifndef VKMAP_PROTO_WIRE_TRANSPORT_ARGUMENTS_H_
#define VKMAP_PROTO_WIRE_TRANSPORT_ARGUMENTS_H_

#include <grpc/compression.h>
#include <grpc/grpc.h>

#include <utility>
#include <vector>

#include "common/base/ranges.h"

namespace vkmap::wire {

inline std::vector<std::pair<const char*, int>> TransportArguments() {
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

#endif  // VKMAP_PROTO_WIRE_TRANSPORT_ARGUMENTS_H_
