#include "layer/state/device.h"

#include <algorithm>

namespace vkmap::layer {

Queue* Device::FindQueue(VkQueue queue) {
  const auto found = std::ranges::find(queues, queue, &Queue::handle);
  return found == queues.end() ? nullptr : &*found;
}

}  // namespace vkmap::layer
