// What the layer remembers of a program's objects. All is guarded by Process::mutex, unless it is
// constant or says otherwise.
#ifndef VKMAP_LAYER_STATE_OBJECTS_H_
#define VKMAP_LAYER_STATE_OBJECTS_H_

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <set>
#include <string>
#include <vector>

#include "common/base/ranges.h"
#include "common/link/messages.h"
#include "layer/state/sub_states.h"
#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

struct Device;
struct Resource;
using ResourcePtr = std::shared_ptr<Resource>;

struct Memory {
  uint64_t id = 0;
  VkMemoryPropertyFlags flags = 0;
  VkDeviceSize size = 0;
  bool borrowed = false;  // The program's own pages, which it may drop once this is freed.
  bool exposed = false;   // It has been mapped or shared, and so written in ways that are not seen.
  bool freed = false;
  VkDeviceSize largest = 0;  // Of all that have been bound.
  bool aliased = false;      // Some of them have overlapped.
  Range mapping{0, 0};
  const std::byte* mapped = nullptr;             // Where that starts.
  std::multimap<VkDeviceSize, Resource*> bound;  // By offset.
  bool has_unseen_bindings = false;              // It serves a sparse resource or a disjoint image.
  SubStates own;

  void NoteMap(Range range, const std::byte* bytes);
  // Those that overlap `range`, by offset.
  std::vector<Resource*> FindBound(Range range) const;
};

// Constant.
struct Shader {
  link::Shader code;
  std::vector<std::pair<uint32_t, uint32_t>> bindings;  // Each set and binding that it declares,
  std::set<std::pair<uint32_t, uint32_t>> used;         // and those that its code refers to.
  bool has_several_entries = false;
  bool uses_addresses = false;
  SubStates own;
};

struct VertexInput {
  std::map<uint32_t, uint32_t> strides;  // By binding.
  std::set<uint32_t> per_instance;
  std::vector<link::Attribute> attributes;
};

// From either of Vulkan's two forms of the descriptions.
std::shared_ptr<const VertexInput> MakeVertexInput(auto bindings, auto attributes) {
  auto input = std::make_shared<VertexInput>();
  for (const auto& binding : bindings) {
    input->strides[binding.binding] = binding.stride;
    if (binding.inputRate == VK_VERTEX_INPUT_RATE_INSTANCE)
      input->per_instance.insert(binding.binding);
  }
  for (const auto& one : attributes) {
    input->attributes.push_back(
        {one.location, one.binding, static_cast<uint32_t>(one.format), one.offset});
  }
  return input;
}

// Constant.
struct Pipeline {
  std::vector<std::shared_ptr<const Shader>> shaders;
  uint64_t hash = 0;                                    // Of them all.
  std::vector<std::pair<uint32_t, uint32_t>> bindings;  // Theirs, sorted.
  std::shared_ptr<const VertexInput> input;             // Null if it is dynamic, or there is none.
  bool dynamic_strides = false;
  bool uses_addresses = false;
};

struct Use {
  link::Binding at;
  std::shared_ptr<const Pipeline> pipeline;  // Null where it does not matter.
  std::shared_ptr<const VertexInput> input;
};

// Owners that are no queue family.
inline constexpr uint32_t kNoOwner = VK_QUEUE_FAMILY_IGNORED;
inline constexpr uint32_t kInTransit = VK_QUEUE_FAMILY_EXTERNAL;

// One level of one layer of an image.
struct Subresource {
  // For colour, depth or the first plane; for stencil or the second; and for the third.
  std::array<VkImageLayout, 3> layouts{};
  uint32_t owner = kNoOwner;
};

struct Resource {
  link::Facts facts;
  Device* device = nullptr;  // Null once it is destroyed.
  VkBuffer buffer = VK_NULL_HANDLE;
  VkImage image = VK_NULL_HANDLE;
  std::string name;
  std::vector<uint32_t> sharers;  // The queue families, if it is concurrent.
  bool disjoint = false;

  std::vector<std::shared_ptr<Memory>> memory;  // One, or one for each plane.
  VkDeviceSize memory_size = 0;
  bool aliased = false;
  VkDeviceAddress address = 0;

  bool written = false;            // A buffer may have been.
  uint32_t owner = kNoOwner;       // The queue family that used it last.
  std::vector<Subresource> parts;  // By level, then layer.
  std::vector<Use> uses;           // The latest few, latest first.

  // It is set when the facts, the name or the uses change. Whoever lists the resources clears it.
  bool changed = true;
  // An observer sets this in OnBind, to find the resource among the accesses of each batch.
  bool watched = false;
  SubStates own;

  Range extent() const { return {facts.memory_offset, memory_size}; }
  // As much of the start of `range` as the program has mapped, as the host sees it.
  Bytes FindMapped(Range range) const;
};

// Constant. Of an image or, with `format`, of a buffer.
struct View {
  ResourcePtr resource;
  VkImageSubresourceRange range{};
  VkFormat format = VK_FORMAT_UNDEFINED;
  VkDeviceSize offset = 0;
  VkDeviceSize size = 0;
};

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

struct Descriptor {
  uint32_t binding = 0;
  uint32_t element = 0;
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;
  VkFormat format = VK_FORMAT_UNDEFINED;  // Of a texel buffer.
  ResourcePtr resource;
  VkDeviceSize offset = 0;
  VkDeviceSize size = 0;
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

struct DescriptorSet {
  SetLayoutPtr layout;
  std::vector<Descriptor> descriptors;  // Those that have been written, sorted.
  // The latest submit and pipeline for which its uses were noted.
  std::pair<uint64_t, const Pipeline*> noted{};
};

struct UpdateTemplate {
  std::vector<VkDescriptorUpdateTemplateEntry> entries;
  VkPipelineBindPoint point = VK_PIPELINE_BIND_POINT_GRAPHICS;
};

// The layouts in which a render pass leaves one attachment.
struct FinalLayouts {
  VkImageLayout main = VK_IMAGE_LAYOUT_UNDEFINED;
  VkImageLayout stencil = VK_IMAGE_LAYOUT_UNDEFINED;
};

struct RenderPass {
  std::vector<FinalLayouts> attachments;
  uint32_t views = 0;  // A bit for each layer that some subpass draws. 0 without multiview.
};

struct Framebuffer {
  std::vector<View> attachments;  // None if it is imageless.
  uint32_t layers = 0;
};

// Whether an image in it has contents, and can be given it back.
inline bool IsDefined(VkImageLayout layout) {
  return layout != VK_IMAGE_LAYOUT_UNDEFINED && layout != VK_IMAGE_LAYOUT_PREINITIALIZED;
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_OBJECTS_H_
