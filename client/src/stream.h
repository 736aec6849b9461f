// The stream path: bytes as gRPC chunks.
#ifndef VKMAP_CLIENT_SRC_STREAM_H_
#define VKMAP_CLIENT_SRC_STREAM_H_

#include "client/src/flow.h"

namespace vkmap::internal {

// Up to this size, it is one unary call.
inline constexpr uint64_t kInlineSize = 64 * kKiB;

// `flow` has been declared.
absl::Status Stream(Session& session, const TransferSpec& spec, Flow& flow);

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_STREAM_H_
