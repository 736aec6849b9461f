// Makes buffers and images readable, by adding TRANSFER_SRC to their usage where that is harmless.
// `vkmap check` reads none, and adds nothing.
#ifndef VKMAP_LAYER_READBACK_USAGE_H_
#define VKMAP_LAYER_READBACK_USAGE_H_

#include <deque>
#include <vector>

#include "layer/state/device.h"

namespace vkmap::layer {

// A copy of a pNext chain that can be changed. The program's own may lie in read-only memory.
class Chain {
 public:
  // Leaves `next` alone, and returns false, if the chain has a structure that is not known here or
  // that shares the resource with someone who must create it alike.
  bool Copy(const void*& next);

 private:
  std::deque<std::vector<uint64_t>> links_;
};

// The info to create with, and to ask for requirements with. It points into itself.
template <typename Info>
struct Widened {
  Widened(const Device& device, const Info& original);
  Widened(const Widened&) = delete;

  Info info;
  uint64_t usage = 0;  // The program's own.
  bool added = false;
  const char* obstacle = nullptr;  // Why it cannot be read all the same.
  Chain chain;
};

template <>
Widened<VkBufferCreateInfo>::Widened(const Device& device, const VkBufferCreateInfo& original);
template <>
Widened<VkImageCreateInfo>::Widened(const Device& device, const VkImageCreateInfo& original);
template <>
Widened<VkSwapchainCreateInfoKHR>::Widened(const Device& device,
                                           const VkSwapchainCreateInfoKHR& original);

VkImageUsageFlags StencilUsage(const VkImageCreateInfo& info);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_USAGE_H_
