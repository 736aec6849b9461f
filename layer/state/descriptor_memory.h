// Descriptors that lie in a program's own buffers, as bytes that only the driver understands. The
// layer remembers what the bytes stood for when the driver made them, and recognizes them in mapped
// memory at a submit. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_
#define VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_

#include <functional>
#include <map>
#include <unordered_map>
#include <vector>

#include "layer/state/descriptors.h"

namespace vkmap::layer {

// Some descriptors of one type, at even distances in a buffer.
struct DescriptorTable {
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
  VkDeviceAddress address = 0;
  uint64_t stride = 0;
  uint64_t count = 1;  // It may reach past the end of the buffer.
};

// Nothing says when a descriptor is no longer needed, so those that go unused are forgotten.
class KnownDescriptors {
 public:
  void Add(Bytes bytes, Descriptor descriptor);
  // Returns 0 if the program has made none of that type.
  size_t SizeOf(VkDescriptorType type) const;

  // These pass descriptors to `take`, and return false if there may be more.
  using Take = std::function<void(const Descriptor&)>;
  bool Read(const Device& device, const DescriptorTable& table, uint64_t most, const Take& take);
  bool ForEach(const Take& take) const;

 private:
  void Put(uint64_t hash, Descriptor descriptor);
  const Descriptor* Find(VkDescriptorType type, Bytes bytes);

  std::map<VkDescriptorType, size_t> sizes_;
  std::unordered_map<uint64_t, Descriptor> recent_;  // By the hash of the type and the bytes.
  std::unordered_map<uint64_t, Descriptor> old_;
  bool forgot_some_ = false;
};

// Returns a descriptor for a range of device addresses. `format` is that of a texel buffer.
Descriptor DescriptorAt(const Device& device, VkDescriptorType type, Range addresses,
                        VkFormat format = VK_FORMAT_UNDEFINED);

// Where a shader finds one variable that is mapped to a descriptor heap.
struct HeapPlaces {
  std::vector<DescriptorTable> tables;
  VkDeviceAddress address = 0;  // Of the data itself, if it needs no descriptor.
  Range indirection{0, 0};      // The addresses of the indices or the address that led there.
  bool complete = true;         // It is false if those could not be read.
};

HeapPlaces FindInHeap(const Device& device, const Variable& variable, const BindingMapping& mapping,
                      VkDeviceAddress heap, Bytes push_data);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DESCRIPTOR_MEMORY_H_
