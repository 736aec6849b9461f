// One submit of the layer's own, on the program's device, and the objects that it needs.
#ifndef VKMAP_LAYER_READBACK_READBACK_H_
#define VKMAP_LAYER_READBACK_READBACK_H_

#include <functional>
#include <mutex>
#include <span>
#include <vector>

#include "layer/state/device.h"

namespace vkmap::layer {

// A queue can copy if it has any of these flags.
inline constexpr VkQueueFlags kTransfers =
    VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT;

// The locks of all a device's queues.
class QueueLocks {
 public:
  // It gives up soon, as the program may hold one of them while it needs another.
  static QueueLocks Try(Device& device);

  bool held() const { return !locks_.empty(); }

 private:
  std::vector<std::unique_lock<std::timed_mutex>> locks_;
};

void RecordBufferCopy(const Device& device, VkCommandBuffer commands, VkBuffer from, Range range,
                      VkBuffer to, uint64_t offset);

// Makes the `later` stages wait for all earlier work, and makes its writes visible to `access`.
void RecordBarrier(const Device& device, VkCommandBuffer commands, VkPipelineStageFlags later,
                   VkAccessFlags access);

// After any failure, the later steps do nothing and Wait returns false.
class Readback {
 public:
  explicit Readback(const Device& device) : device_(device) {}
  Readback(const Readback&) = delete;
  // If it has been submitted, Wait must come first.
  ~Readback();

  const Device& device() const { return device_; }
  VkResult result() const { return result_; }
  bool Check(VkResult result);

  // Creates an object that lives as long as the readback. It returns null on failure.
  template <typename Info, typename Handle>
  Handle Make(VkResult (*create)(VkDevice, const Info*, const VkAllocationCallbacks*, Handle*),
              const Info& info, void (*destroy)(VkDevice, Handle, const VkAllocationCallbacks*)) {
    Handle handle = VK_NULL_HANDLE;
    if (result_ != VK_SUCCESS || !Check(create(device_.handle, &info, nullptr, &handle)))
      return VK_NULL_HANDLE;
    cleanups_.emplace_back([this, destroy, handle] { destroy(device_.handle, handle, nullptr); });
    return handle;
  }
  VkImage MakeImage(const VkImageCreateInfo& info);

  // The buffer to copy into, whose first `size` bytes end up in `pages`. Where the driver can
  // import those, that takes no second copy.
  VkBuffer MakeTarget(std::span<std::byte> pages, size_t size, bool importable);

  // Makes a buffer to copy into, and sets `bytes` to its coherent mapping. It returns null on
  // failure.
  VkBuffer MakeMapped(size_t size, Bytes& bytes);

  // Returns null on failure. The commands run after all earlier work, and before all later.
  VkCommandBuffer Begin(const Queue& queue);
  // The copy follows the earlier work on its own queue, and `semaphores`. It needs that queue's
  // lock.
  void Submit(std::span<const VkSemaphore> semaphores);
  // The copy is ordered with the work on every queue. It needs all their locks.
  void SubmitBetweenAll();
  // Waits for the copy, and returns whether all went well. It needs no lock.
  bool Wait();

 private:
  VkDeviceMemory Allocate(VkMemoryRequirements requirements, VkMemoryPropertyFlags needed,
                          VkMemoryPropertyFlags preferred, const void* chain = nullptr);
  VkBuffer MakeStaging(size_t size, VkMemoryPropertyFlags needed);
  VkBuffer Import(std::span<std::byte> pages);
  void End();
  void SubmitTo(VkQueue queue, std::span<const VkSemaphore> waits, VkCommandBuffer commands,
                std::span<const VkSemaphore> signals);

  const Device& device_;
  VkResult result_ = VK_SUCCESS;
  std::vector<std::function<void()>> cleanups_;
  VkQueue queue_ = VK_NULL_HANDLE;
  VkCommandBuffer commands_ = VK_NULL_HANDLE;
  std::vector<VkFence> fences_;              // Of what was submitted.
  VkDeviceMemory staging_ = VK_NULL_HANDLE;  // Null if the pages are imported.
  std::span<std::byte> target_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_READBACK_H_
