// The last image that was presented to each window. It is the program's only until the present, so
// it is copied in there: when someone has asked for it, or the program may be about to stop.
#ifndef VKMAP_LAYER_READBACK_FRAMES_H_
#define VKMAP_LAYER_READBACK_FRAMES_H_

#include <span>
#include <string>

#include "layer/state/process.h"

namespace vkmap::layer {

// Call it before a present, with no lock. If it waits for the present's semaphores itself, it takes
// them out of `present`.
void CaptureFrames(Device& device, Queue& queue, VkPresentInfoKHR& present, bool stops);

// Copies the listed frame that has this id. It waits for the next present, unless the last one was
// captured. Returns why that failed, or nothing.
std::string CopyFrame(Lock& lock, uint64_t id, std::span<std::byte> out);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_FRAMES_H_
