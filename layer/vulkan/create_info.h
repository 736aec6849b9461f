// A copy of a create info that can be changed. The program's own may lie in read-only memory.
#ifndef VKMAP_LAYER_VULKAN_CREATE_INFO_H_
#define VKMAP_LAYER_VULKAN_CREATE_INFO_H_

#include <cstdint>
#include <cstring>
#include <vector>

#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

template <typename Info>
class CreateInfo {
 public:
  explicit CreateInfo(const Info& original) : info(original) {}
  CreateInfo(const CreateInfo&) = delete;

  // Copies `size` bytes to a place that lasts as long as this does, for `info` to point at.
  template <typename T>
  T* Keep(const T* value, size_t size = sizeof(T)) {
    void* room = kept_.emplace_back(size / sizeof(uint64_t) + 1).data();
    return static_cast<T*>(std::memcpy(room, value, size));
  }

  Info info;

 private:
  std::vector<std::vector<uint64_t>> kept_;
};

// Returns the flags of the chained structure of this type if there is one, and otherwise `older`.
inline uint64_t FlagsIn(const void* chain, int32_t type, uint64_t older) {
  const auto* chained = FindInChain<Flags2>(chain, type);
  return chained != nullptr ? chained->flags : older;
}

inline uint64_t UsageOf(const VkBufferCreateInfo& info) {
  return FlagsIn(info.pNext, kBufferUsage2Type, info.usage);
}
inline uint64_t UsageOf(const VkImageCreateInfo& info) {
  return FlagsIn(info.pNext, kImageUsage2Type, info.usage);
}
inline uint64_t UsageOf(const VkSwapchainCreateInfoKHR& info) {
  return FlagsIn(info.pNext, kImageUsage2Type, info.imageUsage);
}
inline uint64_t FlagsOf(const VkImageCreateInfo& info) {
  return FlagsIn(info.pNext, kImageFlags2Type, info.flags);
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_CREATE_INFO_H_
