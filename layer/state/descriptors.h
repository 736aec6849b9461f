// Descriptor sets, and what their descriptors point at.
#ifndef VKMAP_LAYER_STATE_DESCRIPTORS_H_
#define VKMAP_LAYER_STATE_DESCRIPTORS_H_

#include <functional>
#include <map>
#include <memory>
#include <span>
#include <vector>

#include "layer/state/objects.h"

namespace vkmap::layer {

// Constant.
struct SetLayout {
  struct Binding {
    VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
    uint32_t count = 0;
    uint32_t first_dynamic = 0;      // Its place among the dynamic offsets.
    VkDeviceSize buffer_offset = 0;  // Its place in a descriptor buffer.
  };
  std::map<uint32_t, Binding> bindings;
  uint32_t dynamic_count = 0;
};
using SetLayoutPtr = std::shared_ptr<const SetLayout>;

struct PipelineLayout {
  std::vector<SetLayoutPtr> sets;
  uint64_t serial = 0;  // No other layout has had it, and it is above 0.
};

inline bool IsDynamic(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER_DYNAMIC ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

inline bool IsWritable(VkDescriptorType type) {
  return type == VK_DESCRIPTOR_TYPE_STORAGE_IMAGE ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER ||
         type == VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
}

struct UpdateTemplate {
  std::vector<VkDescriptorUpdateTemplateEntry> entries;
  VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_GRAPHICS;
  uint64_t serial = 0;  // It is like a pipeline layout's.
};

// What a descriptor of some type names.
enum class Holds { kNothing, kImage, kBuffer, kTexels };
Holds WhatHolds(VkDescriptorType type);

// A descriptor as the program wrote it. It holds handles, so it keeps nothing alive.
struct WrittenDescriptor {
  uint32_t binding = 0;
  uint32_t element = 0;
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
  void* handle = nullptr;  // A buffer, a buffer view or an image view, as the type says.
  Range range{0, 0};       // In a buffer.
};

// These pass each descriptor of a write to `take`. They need no lock.
using TakeDescriptor = std::function<void(const WrittenDescriptor&)>;
void ForEachDescriptor(const SetLayout& layout, const VkWriteDescriptorSet& write,
                       const TakeDescriptor& take);
void ForEachDescriptor(const SetLayout& layout, const UpdateTemplate& update, const void* data,
                       const TakeDescriptor& take);

// The rest needs Process::mutex.

struct Descriptor {
  uint32_t binding = 0;
  uint32_t element = 0;
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
  VkFormat format = VK_FORMAT_UNDEFINED;  // Of a view.
  ResourcePtr resource;
  Range range{0, 0};  // In a buffer.
  link::Subresources levels;
  uint64_t since = 0;  // When it was put in its set. See Device::clock.
};

Descriptor LookUp(const Device& device, const WrittenDescriptor& written);

// A pipeline's use of one binding.
struct ShaderUse {
  PipelinePtr pipeline;
  uint32_t set = 0;
  uint32_t binding = 0;
};

link::Subresources LevelsOf(const VkImageSubresourceRange& range);

// Where a shader finds `range` of a resource. `format` is that of its view, if it has one.
link::Binding BindingOf(const ShaderUse& use, VkFormat format, Range range);

// An array may have thousands of descriptors, and a submit may bind it to hundreds of pipelines. So
// a submit only notes on the set that an array was used. The resources learn of that when someone
// is about to look at them, or when their descriptors leave the set.
class DescriptorSet {
 public:
  struct ArrayUse {
    ShaderUse by;
    uint64_t time = 0;
    uint32_t family = 0;  // Of the queue.
    bool writes = false;  // The shader may write through those that are writable.
  };

  DescriptorSet(Device& device, SetLayoutPtr layout)
      : device_(device), layout_(std::move(layout)) {}
  DescriptorSet(const DescriptorSet&) = delete;
  ~DescriptorSet() { SettleUses(); }

  const SetLayout& layout() const { return *layout_; }
  // Returns those of one binding that have been written.
  std::span<const Descriptor> Find(uint32_t binding) const;

  void Store(Descriptor descriptor);
  void Copy(const VkCopyDescriptorSet& copy, const DescriptorSet& from);

  void NoteArrayUse(ArrayUse use);
  // Passes those uses on to the resources.
  void SettleUses();

 private:
  Device& device_;
  const SetLayoutPtr layout_;
  std::vector<Descriptor> descriptors_;  // Those that have been written, sorted.
  std::vector<ArrayUse> array_uses_;     // The latest few of each binding, oldest first.
};

// Call it before reading a resource's uses or its owner.
void SettleUses(Device& device);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DESCRIPTORS_H_
