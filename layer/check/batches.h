// What becomes of non-coherent memory when a batch starts and ends. All of this needs
// Process::mutex.
#ifndef VKMAP_LAYER_CHECK_BATCHES_H_
#define VKMAP_LAYER_CHECK_BATCHES_H_

#include "layer/state/device.h"

namespace vkmap::layer {

// Finds the missing flushes of a batch that waits no longer. If it is `late`, it may have been
// running for a while, and the host may have gone on to other data.
void Launch(Device& device, const Queue& queue, const Batch& batch, bool late);

// For what the program has waited for, or has found finished.
void Land(Device& device, Flights::Signal seen);
void Land(Device& device, const Queue& queue);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_BATCHES_H_
