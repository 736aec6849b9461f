// The last presented image. It is the program's only until the present, so it is copied in there:
// when someone has asked for it, or the program may be about to stop.
#ifndef VKMAP_LAYER_READBACK_FRAMES_H_
#define VKMAP_LAYER_READBACK_FRAMES_H_

#include <mutex>
#include <span>
#include <string>

#include "layer/state/device.h"

namespace vkmap::layer {

// Before a present, with no lock. True if the present's semaphores have been waited for here.
bool CaptureFrame(Device& device, Queue& queue, const VkPresentInfoKHR& present, bool stops);

// Waits for the next present, unless the last one was captured. Returns why that failed, or
// nothing.
std::string CopyFrame(std::unique_lock<std::mutex>& lock, uint64_t id, std::span<std::byte> out);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_FRAMES_H_
