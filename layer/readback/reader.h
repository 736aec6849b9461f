// Keeps the program's resources readable for `vkmap run`, and lists them.
#ifndef VKMAP_LAYER_READBACK_READER_H_
#define VKMAP_LAYER_READBACK_READER_H_

#include <vector>

#include "layer/state/observer.h"

namespace vkmap::layer {

class Reader final : public Observer {
 public:
  // Returns what has changed since the last call. It needs Process::mutex.
  link::Listing ListChanges();
  // Call it in a forked child, where the thread that copies is gone.
  static void ForgetCopies();

  void BeforeCreateDevice(Device& device, CreateInfo<VkDeviceCreateInfo>& create) override;
  void BeforeCreateBuffer(Resource& buffer, CreateInfo<VkBufferCreateInfo>& create) override;
  void BeforeCreateImage(Resource& image, CreateInfo<VkImageCreateInfo>& create) override;
  void BeforeCreateSwapchain(Resource& image,
                             CreateInfo<VkSwapchainCreateInfoKHR>& create) override;
  void BeforeCreateView(const Resource& image, CreateInfo<VkImageViewCreateInfo>& create) override;
  void AfterCreateDevice(Device& device) override;
  void BeforePresent(const QueueCall& call, Queue& queue, VkPresentInfoKHR& present) override;
  void OnDestroy(Resource& resource) override;
  void OnDestroyDevice(Lock& lock, Device& device) override;
  bool Defer(Lock& lock, Device& device, Destruction& destruction) override;
  void BeforeCall(Lock& lock, QueueCall& call) override;

 private:
  std::vector<uint64_t> destroyed_;  // The ids of listed resources, since the last listing.
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_READER_H_
