// Whether the layer works for `vkmap check`, and what it tells that.
#ifndef VKMAP_LAYER_CHECK_CHECKING_H_
#define VKMAP_LAYER_CHECK_CHECKING_H_

#include <string>

#include "common/link/faults.h"
#include "common/link/socket.h"
#include "layer/check/stack.h"
#include "layer/state/objects.h"

namespace vkmap::layer {

// Before the first instance is handed out. Both arguments last for ever.
void StartChecking(link::Socket& socket, link::ControlBlock& control);
// For a forked child. Its memory goes on behaving as it did.
void StopTelling();

// These never change.
bool IsChecking();
bool SuppliesFlushes();
bool SuppliesInvalidates();

void Count(link::Count what, uint64_t amount = 1);

// The rest needs Process::mutex. `resource` may be null.
link::Scene SetScene(const Memory& memory, const Resource* resource, const Stack& called);
void Tell(const Memory& memory, link::Fault fault);
void Tell(const link::Call& call);
void TellCleared(const Resource& resource);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_CHECKING_H_
