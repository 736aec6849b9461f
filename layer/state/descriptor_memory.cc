#include "layer/state/descriptor_memory.h"

#include <algorithm>
#include <string_view>
#include <utility>

#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

uint64_t HashOf(VkDescriptorType type, Bytes bytes) {
  return std::hash<std::string_view>()(
             {reinterpret_cast<const char*>(bytes.data()), bytes.size()}) +
         type;
}

// Returns what the program has mapped from this address on, up to the end of its buffer.
Bytes MappedAt(const Device& device, VkDeviceAddress address) {
  const ResourcePtr& buffer = BufferAt(device, address);
  return buffer ? buffer->FindMapped({address - buffer->address}) : Bytes();
}

}  // namespace

void KnownDescriptors::Put(uint64_t hash, Descriptor descriptor) {
  constexpr size_t kGeneration = 16384;
  if (recent_.size() >= kGeneration) old_ = std::exchange(recent_, {});
  recent_[hash] = std::move(descriptor);
}

void KnownDescriptors::Add(Bytes bytes, Descriptor descriptor) {
  sizes_[descriptor.type] = bytes.size();
  const uint64_t hash = HashOf(descriptor.type, bytes);
  if (descriptor.resource) Put(hash, std::move(descriptor));
}

size_t KnownDescriptors::SizeOf(VkDescriptorType type) const {
  const auto found = sizes_.find(type);
  return found != sizes_.end() ? found->second : 0;
}

const Descriptor* KnownDescriptors::Find(VkDescriptorType type, Bytes bytes) {
  const uint64_t hash = HashOf(type, bytes.first(std::min(SizeOf(type), bytes.size())));
  if (auto found = old_.extract(hash); found && !recent_.contains(hash))
    Put(hash, std::move(found.mapped()));
  const auto found = recent_.find(hash);
  return found != recent_.end() ? &found->second : nullptr;
}

Descriptor DescriptorAt(const Device& device, VkDescriptorType type, Range addresses,
                        VkFormat format) {
  const ResourcePtr& buffer = BufferAt(device, addresses.offset);
  if (!buffer) return {.type = type};
  return {0, 0, type, format, buffer, {addresses.offset - buffer->address, addresses.size}};
}

FoundDescriptors ReadDescriptorBuffer(Device& device, VkDeviceAddress address,
                                      const SetLayout::Binding& binding) {
  constexpr uint32_t kMaxElements = 64;  // Each must be hashed at every submit.
  const size_t size = device.known_descriptors.SizeOf(binding.type);
  FoundDescriptors found{.tables = {{address + binding.buffer_offset, binding.count * size}}};
  if (WhatHolds(binding.type) == Holds::kNothing) {
    found.complete = binding.type != VK_DESCRIPTOR_TYPE_MUTABLE_EXT;
    return found;
  }
  Bytes bytes = MappedAt(device, address + binding.buffer_offset);
  found.complete = binding.count <= kMaxElements && binding.count * size <= bytes.size();
  for (uint32_t i = 0;
       i < std::min(binding.count, kMaxElements) && size > 0 && size <= bytes.size(); ++i) {
    if (const Descriptor* known = device.known_descriptors.Find(binding.type, bytes))
      found.descriptors.push_back(*known);
    bytes = bytes.subspan(size);
  }
  return found;
}

}  // namespace vkmap::layer
