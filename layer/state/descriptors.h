// What descriptors point at. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_DESCRIPTORS_H_
#define VKMAP_LAYER_STATE_DESCRIPTORS_H_

#include <optional>
#include <span>

#include "layer/state/device.h"

namespace vkmap::layer {

void Write(const Device& device, const VkWriteDescriptorSet& write, DescriptorSet& set);
void Write(const Device& device, const UpdateTemplate& update, const void* data,
           DescriptorSet& set);
void Copy(const VkCopyDescriptorSet& copy, const DescriptorSet& from, DescriptorSet& to);

// Those of one binding that have been written.
std::span<const Descriptor> DescriptorsOf(const DescriptorSet& set, uint32_t binding);

// Remembers what the bytes from vkGetDescriptorEXT stand for.
void LearnBytes(Device& device, const VkDescriptorGetInfoEXT& info, std::string_view bytes);
// Adds the descriptors of one binding of the set at `address` to `found`. Returns false if there
// may be more: they are read only from mapped memory, up to a number, and not for a mutable type.
bool ReadDescriptors(Device& device, VkDeviceAddress address, const SetLayout::Binding& binding,
                     std::vector<Descriptor>& found);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DESCRIPTORS_H_
