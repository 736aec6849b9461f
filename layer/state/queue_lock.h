// Shares a queue between the program and the layer.
#ifndef VKMAP_LAYER_STATE_QUEUE_LOCK_H_
#define VKMAP_LAYER_STATE_QUEUE_LOCK_H_

#include <chrono>
#include <functional>
#include <mutex>
#include <thread>
#include <vector>

#include "layer/state/process.h"

namespace vkmap::layer {

// Holds a queue for one of the program's calls. It `yields` to the layer first, which is of no use
// in a thread that already holds another queue.
class QueueLock {
 public:
  QueueLock(Device& device, Queue* queue, bool yields = true) {
    // A mutex is not fair, and a program that submits and waits in turn would keep the layer out.
    for (int i = 0; i < 20 && yields && device.queues_wanted; ++i)
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    if (queue != nullptr) lock_ = std::unique_lock(queue->mutex);
  }

 private:
  std::unique_lock<std::timed_mutex> lock_;
};

// Enters the batches into the state, and then calls `submit`, with the queue and without `lock`.
// The state comes first. Once the work has run, another thread may submit what follows it.
inline VkResult SubmitBatches(Lock& lock, Device& device, Queue& queue, std::vector<Batch> batches,
                              const std::function<VkResult()>& submit) {
  lock.unlock();
  const QueueLock queue_lock(device, &queue);
  lock.lock();
  device.submits.Submit(queue.index, std::move(batches));
  lock.unlock();
  const VkResult result = submit();
  lock.lock();
  device.submit_failed |= result != VK_SUCCESS;
  return result;
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_QUEUE_LOCK_H_
