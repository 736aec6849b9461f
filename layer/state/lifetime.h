// The end of a buffer, an image or memory, which the layer's own copy may be reading.
#ifndef VKMAP_LAYER_STATE_LIFETIME_H_
#define VKMAP_LAYER_STATE_LIFETIME_H_

#include <functional>
#include <mutex>

#include "layer/state/device.h"

namespace vkmap::layer {

// These take it out of the tables, and need Process::mutex.
void Forget(Device& device, Resource& resource);
void Forget(Memory& memory);

// Calls `destroy` without the lock: now or, if it is `being_copied`, once the copy is done. The
// program waits for that only if it `must_wait`, because what `destroy` uses will be gone.
void DestroyAfterCopy(std::unique_lock<std::mutex> lock, Device& device, bool being_copied,
                      bool must_wait, std::function<void()> destroy);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_LIFETIME_H_
