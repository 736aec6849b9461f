// Descriptors that lie in a program's own buffers, as bytes that only the driver understands. The
// layer remembers what the bytes stood for when the driver made them, and recognizes them in mapped
// memory at a submit. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_
#define VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_

#include <map>
#include <unordered_map>
#include <vector>

#include "layer/state/descriptors.h"

namespace vkmap::layer {

// Nothing says when a descriptor is no longer needed, so those that go unused are forgotten.
class KnownDescriptors {
 public:
  void Add(Bytes bytes, Descriptor descriptor);
  // Returns the descriptor of this type with which `bytes` start, or null.
  const Descriptor* Find(VkDescriptorType type, Bytes bytes);
  // Returns 0 if the program has made none of that type.
  size_t SizeOf(VkDescriptorType type) const;

 private:
  void Put(uint64_t hash, Descriptor descriptor);

  std::map<VkDescriptorType, size_t> sizes_;
  std::unordered_map<uint64_t, Descriptor> recent_;  // By the hash of the type and the bytes.
  std::unordered_map<uint64_t, Descriptor> old_;
};

// Returns a descriptor for a range of device addresses. `format` is that of a texel buffer.
Descriptor DescriptorAt(const Device& device, VkDescriptorType type, Range addresses,
                        VkFormat format = VK_FORMAT_UNDEFINED);

// What a shader finds in memory for one of its variables.
struct FoundDescriptors {
  std::vector<Descriptor> descriptors;
  std::vector<Range> tables;  // The addresses at which the device reads them.
  bool complete = true;       // It is false if there may be more, which could not be read.
};

// Reads one binding of the set at `address`, in a descriptor buffer.
FoundDescriptors ReadDescriptorBuffer(Device& device, VkDeviceAddress address,
                                      const SetLayout::Binding& binding);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_
