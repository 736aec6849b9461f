// Follows memory: what is bound to it, and where it is mapped.
#include <algorithm>
#include <span>

#include "layer/check/mirror.h"
#include "layer/hooks/hooks.h"
#include "layer/state/lifetime.h"
#include "layer/stepping/breakpoints.h"

namespace vkmap::layer {
namespace {

VkResult AllocateMemory(VkDevice handle, const VkMemoryAllocateInfo* info,
                        const VkAllocationCallbacks* allocator, VkDeviceMemory* out) {
  Device& device = DeviceOf(handle);
  VkMemoryAllocateInfo real = *info;
  real.memoryTypeIndex = device.types.Real(info->memoryTypeIndex);
  const VkResult result = device.next.AllocateMemory(handle, &real, allocator, out);
  if (result != VK_SUCCESS) return result;
  const auto has = [&](VkStructureType type) {
    return FindInChain<VkBaseInStructure>(info->pNext, type) != nullptr;
  };
  // With no handle type, these two do nothing.
  const auto* exported = FindInChain<VkExportMemoryAllocateInfo>(
      info->pNext, VK_STRUCTURE_TYPE_EXPORT_MEMORY_ALLOCATE_INFO);
  const auto* imported = FindInChain<VkImportMemoryFdInfoKHR>(
      info->pNext, VK_STRUCTURE_TYPE_IMPORT_MEMORY_FD_INFO_KHR);
  const std::lock_guard lock(TheProcess().mutex);
  Memory& memory = *(device.memories[*out] = std::make_shared<Memory>());
  memory.id = ++TheProcess().last_memory;
  memory.flags = device.types.offered().memoryTypes[info->memoryTypeIndex].propertyFlags;
  memory.size = info->allocationSize;
  memory.borrowed = has(VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT);
  memory.exposed = memory.borrowed || (imported != nullptr && imported->handleType != 0) ||
                   (exported != nullptr && exported->handleTypes != 0);
  if (device.types.IsEmulated(info->memoryTypeIndex) && !memory.exposed)
    memory.mirror = std::make_shared<Mirror>(memory);
  return result;
}

void FreeMemory(VkDevice handle, VkDeviceMemory freed, const VkAllocationCallbacks* allocator) {
  Device& device = DeviceOf(handle);
  std::unique_lock lock(TheProcess().mutex);
  const std::shared_ptr<Memory> memory = Get(device.memories, freed);
  if (memory) {
    PassDestruction(lock, [&] {
      std::vector<uint64_t> ids;
      for (const auto& [offset, resource] : memory->bound) ids.push_back(resource->facts.id);
      return ids;
    });
    Forget(*memory);
    device.memories.erase(freed);
  }
  const bool being_copied =
      device.copying && std::ranges::count(device.copying->memory, memory) > 0;
  DestroyAfterCopy(
      std::move(lock), device, being_copied, allocator != nullptr || (memory && memory->borrowed),
      [&device, freed, allocator] { device.next.FreeMemory(device.handle, freed, allocator); });
}

constexpr auto kMap = [](Device& device, VkDeviceMemory handle, VkDeviceSize offset,
                         VkDeviceSize size, VkMemoryMapFlags, void** out) {
  const std::shared_ptr<Memory> memory = Get(device.memories, handle);
  if (memory) memory->NoteMap({offset, size}, static_cast<const std::byte*>(*out));
};
constexpr auto kMap2 = [](Device& device, const MemoryMapInfo* info, void** out) {
  kMap(device, info->memory, info->offset, info->size, info->flags, out);
};

constexpr auto kUnmap = [](Device& device, VkDeviceMemory handle) {
  if (const std::shared_ptr<Memory> memory = Get(device.memories, handle))
    memory->NoteMap({0, 0}, nullptr);
};
constexpr auto kUnmap2 = [](Device& device, const MemoryUnmapInfo* info) {
  kUnmap(device, info->memory);
};

void Bind(Device& device, const ResourcePtr& resource, VkDeviceMemory handle, VkDeviceSize offset) {
  const std::shared_ptr<Memory> memory = Get(device.memories, handle);
  if (!resource || !memory) return;
  resource->memory.push_back(memory);
  if (resource->disjoint) memory->blank_until = 0;
  if (resource->memory.size() > 1) return;
  resource->facts.memory = memory->id;
  resource->facts.memory_offset = offset;
  resource->facts.memory_flags = memory->flags;
  resource->changed = true;
  for (Resource* other : memory->FindBound(resource->extent()))
    memory->aliased = resource->aliased = other->aliased = true;
  resource->is_checked = memory->mirror && !resource->facts.optimal_tiling && !resource->disjoint;
  const bool host_may_write = resource->facts.image()
                                  ? (resource->facts.usage & kHostTransferUsage) != 0
                                  : resource->written;
  memory->blank_until = std::min(memory->blank_until, host_may_write ? 0 : device.batches + 1);
  if (memory->mirror) memory->mirror->Bind(*resource);
  memory->largest = std::max(memory->largest, resource->memory_size);
  memory->bound.emplace(offset, resource.get());
}

constexpr auto kBindBuffer = [](Device& device, VkBuffer buffer, VkDeviceMemory memory,
                                VkDeviceSize offset) {
  Bind(device, Get(device.buffers, buffer), memory, offset);
};
constexpr auto kBindImage = [](Device& device, VkImage image, VkDeviceMemory memory,
                               VkDeviceSize offset) {
  Bind(device, Get(device.images, image), memory, offset);
};
constexpr auto kBindBuffers = [](Device& device, uint32_t count,
                                 const VkBindBufferMemoryInfo* infos) {
  for (const auto& info : std::span(infos, count))
    kBindBuffer(device, info.buffer, info.memory, info.memoryOffset);
};
constexpr auto kBindImages = [](Device& device, uint32_t count,
                                const VkBindImageMemoryInfo* infos) {
  for (const auto& info : std::span(infos, count))
    kBindImage(device, info.image, info.memory, info.memoryOffset);
};

VkDeviceAddress GetBufferDeviceAddress(VkDevice handle, const VkBufferDeviceAddressInfo* info) {
  Device& device = DeviceOf(handle);
  const VkDeviceAddress address = device.next.GetBufferDeviceAddress(handle, info);
  const std::lock_guard lock(TheProcess().mutex);
  if (const ResourcePtr buffer = Get(device.buffers, info->buffer);
      buffer && buffer->address == 0) {
    buffer->address = address;
    device.addresses.emplace(address, buffer);
    device.largest_addressed = std::max(device.largest_addressed, buffer->facts.size);
  }
  return address;
}

}  // namespace

std::vector<Hook> MemoryHooks() {
  return {
      VKMAP_HOOK(AllocateMemory),
      VKMAP_HOOK(FreeMemory),
      VKMAP_NOTE(After, MapMemory, kMap),
      VKMAP_NOTE(After, MapMemory2, kMap2),
      VKMAP_NOTE(Before, UnmapMemory, kUnmap),
      VKMAP_NOTE(Before, UnmapMemory2, kUnmap2),
      VKMAP_NOTE(After, BindBufferMemory, kBindBuffer),
      VKMAP_NOTE(After, BindBufferMemory2, kBindBuffers),
      VKMAP_NOTE(After, BindImageMemory, kBindImage),
      VKMAP_NOTE(After, BindImageMemory2, kBindImages),
      VKMAP_HOOK(GetBufferDeviceAddress),
  };
}

}  // namespace vkmap::layer
