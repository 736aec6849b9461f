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

// For a process that is exiting: ends all copying, and waits until the driver has been left alone.
// It makes no Vulkan call.
void StopCopying();

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_COPYING_H_
