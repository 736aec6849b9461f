// Moves bytes over whichever of the three paths is the fastest to be had.
#ifndef VKMAP_CLIENT_SRC_TRANSFER_H_
#define VKMAP_CLIENT_SRC_TRANSFER_H_

#include "client/src/flow.h"

namespace vkmap::internal {

// `mapping` is the caller's, if it has one at hand.
absl::Status AccessMapping(Session& session, const TransferSpec& spec, MappingState* mapping,
                           Flow& flow);
absl::StatusOr<Route> AccessDevice(Session& session, const TransferSpec& spec, Flow& flow);

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_TRANSFER_H_
