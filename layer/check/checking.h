// The options of `vkmap check`, and what the checker tells it.
#ifndef VKMAP_LAYER_CHECK_CHECKING_H_
#define VKMAP_LAYER_CHECK_CHECKING_H_

#include "common/link/faults.h"
#include "layer/check/stack.h"
#include "layer/state/objects.h"

namespace vkmap::layer {

// Reads the options. Call it before the first instance is handed out.
void StartChecking(const link::ControlBlock& control);

// These never change, so memory goes on behaving as it did once the layer is disconnected.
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
