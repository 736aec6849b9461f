// The memory types that a program is offered. Under `vkmap check`, each coherent one has a cached,
// non-coherent type before it, which a program that takes the first fit will choose.
#ifndef VKMAP_LAYER_CHECK_EMULATED_TYPES_H_
#define VKMAP_LAYER_CHECK_EMULATED_TYPES_H_

#include <vector>

#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

class MemoryTypes {
 public:
  MemoryTypes() = default;
  explicit MemoryTypes(const VkPhysicalDeviceMemoryProperties& real);

  const VkPhysicalDeviceMemoryProperties& offered() const { return offered_; }
  // These take an offered index.
  uint32_t Real(uint32_t index) const { return index < real_.size() ? real_[index] : index; }
  bool IsEmulated(uint32_t index) const {
    return index + 1 < real_.size() && real_[index] == real_[index + 1];
  }
  // Turns the driver's memoryTypeBits into the program's.
  void Offer(uint32_t& bits, bool with_emulated = true) const;

 private:
  VkPhysicalDeviceMemoryProperties offered_{};
  std::vector<uint32_t> real_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_EMULATED_TYPES_H_
