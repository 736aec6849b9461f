// Reading a resource between two of the program's submits. For the layer's own thread.
#ifndef VKMAP_LAYER_READBACK_COPYING_H_
#define VKMAP_LAYER_READBACK_COPYING_H_

#include <span>

#include "common/link/messages.h"

namespace vkmap::layer {

// `pages` are whole ones, and hold the request's size.
link::CopyResult CopyResource(const link::CopyRequest& request, std::span<std::byte> pages);

// Waits for all that has been submitted.
link::CopyResult FinishWork();

// Has the copying end before an exit tears the driver down. Call it once the driver and the layers
// below have been loaded, and with no lock held.
void GuardExit();
// The cheap part of that, for any thread that may be the main one.
void GuardMainThread();

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_COPYING_H_
