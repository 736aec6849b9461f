#include "layer/state/lifetime.h"

#include <algorithm>
#include <memory>

namespace vkmap::layer {
namespace {

// Other resources may have the same key, and they stay.
template <typename Multimap>
void EraseEntry(Multimap& entries, uint64_t key, const Resource& resource) {
  auto [entry, end] = entries.equal_range(key);
  while (entry != end && std::to_address(entry->second) != &resource) ++entry;
  if (entry != end) entries.erase(entry);
}

}  // namespace

void Shape(Resource& image, const VkImageCreateInfo& info) {
  link::Facts& facts = image.facts;
  facts.format = info.format;
  facts.width = info.extent.width;
  facts.height = info.extent.height;
  facts.depth = info.extent.depth;
  facts.mip_levels = info.mipLevels;
  facts.array_layers = info.arrayLayers;
  facts.samples = info.samples;
  facts.three_dimensional = info.imageType == VK_IMAGE_TYPE_3D;
  facts.optimal_tiling = info.tiling != VK_IMAGE_TILING_LINEAR;
  image.sharers = SharersOf(info);
  image.disjoint = (FlagsOf(info) & VK_IMAGE_CREATE_DISJOINT_BIT) != 0;
  image.sliced = image.device->slices_are_layers && facts.three_dimensional &&
                 (FlagsOf(info) & VK_IMAGE_CREATE_2D_ARRAY_COMPATIBLE_BIT) != 0;
  image.parts.resize(size_t{info.mipLevels} * (image.sliced ? facts.depth : info.arrayLayers));
}

void Register(const ResourcePtr& resource) {
  Process& process = TheProcess();
  resource->facts.id = ++process.last_resource;
  process.resources.emplace_hint(process.resources.end(), resource->facts.id, resource);
}

void Bind(const ResourcePtr& resource, const std::shared_ptr<Memory>& memory, VkDeviceSize offset) {
  if (!resource || !memory) return;
  resource->memory.push_back(memory);
  if (resource->memory.size() > 1) return;
  resource->facts.memory = memory->id;
  resource->facts.memory_offset = offset;
  resource->facts.memory_flags = memory->flags;
  resource->changed = true;
  for (Resource* other : memory->FindBound(resource->extent()))
    memory->aliased = resource->aliased = other->aliased = true;
  Notify(&Observer::OnBind, *resource);
  if (resource->disjoint) return;
  memory->largest = std::max(memory->largest, resource->memory_size);
  memory->bound.emplace(offset, resource.get());
}

void BindPlane(const ResourcePtr& image, const std::shared_ptr<Memory>& memory, Range range) {
  Bind(image, memory, range.offset);
  if (image && memory) memory->planes.push_back({image.get(), range});
}

void SetAddress(const ResourcePtr& buffer, VkDeviceAddress address) {
  if (!buffer || buffer->address != 0) return;
  Device& device = *buffer->device;
  buffer->address = address;
  device.addresses.emplace(address, buffer);
  device.largest_addressed = std::max(device.largest_addressed, buffer->facts.size);
}

const ResourcePtr& BufferAt(const Device& device, VkDeviceAddress address) {
  static const auto* const none = new ResourcePtr;
  const ResourcePtr* best = none;
  VkDeviceAddress best_end = address;
  for (auto it = device.addresses.upper_bound(address); it != device.addresses.begin();) {
    const auto& [start, buffer] = *--it;
    if (start + device.largest_addressed <= best_end) break;  // None further down reaches further.
    if (start + buffer->facts.size <= best_end) continue;
    best = &buffer;
    best_end = start + buffer->facts.size;
    // Only buffers in the same memory can overlap.
    if (!buffer->memory.empty() && !buffer->memory.front()->aliased) break;
  }
  return *best;
}

void Forget(Resource& resource) {
  Notify(&Observer::OnDestroy, resource);
  if (resource.aliased) SettleUses(*resource.device);  // It may have overwritten an image.
  for (const std::shared_ptr<Memory>& memory : resource.memory)
    std::erase_if(memory->planes, [&](const auto& plane) { return plane.image == &resource; });
  if (!resource.memory.empty())
    EraseEntry(resource.memory.front()->bound, resource.facts.memory_offset, resource);
  if (resource.address != 0) EraseEntry(resource.device->addresses, resource.address, resource);
  // Descriptors and batches may go on pointing at it, so it keeps nothing large.
  resource.device = nullptr;
  resource.uses = {};
  resource.parts = {};
  resource.owners = {};
  TheProcess().resources.erase(resource.facts.id);
}

void Forget(Memory& memory) {
  Notify(&Observer::OnFree, memory);
  memory.freed = true;
  memory.NoteMap({0, 0}, nullptr);
}

}  // namespace vkmap::layer
