// Gives the program a host view in place of the driver's mapping, and moves bytes when it asks.
#include <span>

#include "layer/check/batches.h"
#include "layer/check/checker.h"
#include "layer/check/notes.h"
#include "layer/state/process.h"

namespace vkmap::layer {
namespace {

using CallKind = link::Call::Kind;

// Passes on a call for the rules to judge. The callers only sift out those that are plainly valid.
void Refer(CallKind kind, bool legacy, const Memory& memory, Range range) {
  const std::vector<Resource*> bound = memory.FindBound(range);
  Tell(link::Call{{kind, legacy, range, memory.id, memory.size,
                   (memory.flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0, memory.mapping},
                  SetScene(memory, bound.size() == 1 ? bound.front() : nullptr, CaptureStack())});
}

// Gives the memory a host view. If that fails, it returns false, and the memory becomes coherent.
bool Open(Device& device, VkDeviceMemory handle, Memory& memory) {
  std::unique_ptr<Mirror>& mirror = Checked(memory).mirror;
  if (!mirror || mirror->is_open()) return mirror != nullptr;
  const bool on_processor = device.properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
  const bool blank = memory.planes.empty() && memory.sparse.empty() &&
                     device.submits.last_serial() < Checked(memory).blank_until;
  void* bytes = nullptr;
  if (device.next.MapMemory(device.handle, handle, 0, VK_WHOLE_SIZE, 0, &bytes) == VK_SUCCESS) {
    if (mirror->Open(static_cast<std::byte*>(bytes), on_processor, blank)) return true;
    device.next.UnmapMemory(device.handle, handle);
  }
  mirror = nullptr;
  return false;
}

// Only the driver can map at an address of the program's choice, so such memory loses its host
// view.
void MakeCoherent(Device& device, VkDeviceMemory handle, Memory& memory) {
  std::unique_ptr<Mirror>& mirror = Checked(memory).mirror;
  if (mirror && mirror->is_open()) device.next.UnmapMemory(device.handle, handle);
  mirror = nullptr;
}

template <typename Pass>
VkResult Map(Device& device, const MemoryMapInfo& info, bool legacy, void** out, Pass pass) {
  std::unique_lock lock(TheProcess().mutex);
  const std::shared_ptr<Memory> memory = device.memories.Get(info.memory);
  if (!memory) return pass();
  const Range range = Resolve({info.offset, info.size}, memory->size);
  if (memory->mapping.size > 0 || range.size == 0 || !EndsBy(range, memory->size) ||
      (memory->flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) == 0) {
    Refer(CallKind::kMap, legacy, *memory, {info.offset, info.size});
  }
  if (info.flags != 0 && !legacy) MakeCoherent(device, info.memory, *memory);
  const std::byte* bytes = nullptr;
  if (Open(device, info.memory, *memory)) {
    if (range.offset >= memory->size) return VK_ERROR_MEMORY_MAP_FAILED;
    *out = Checked(*memory).mirror->pages().for_program() + range.offset;
    bytes = Checked(*memory).mirror->pages().for_layer() + range.offset;
  } else if (const VkResult result = pass(); result != VK_SUCCESS) {
    return result;
  }
  Count(bytes != nullptr ? link::Count::kMaps : link::Count::kOtherMaps);
  memory->NoteMap(range, bytes != nullptr ? bytes : static_cast<const std::byte*>(*out));
  Checked(*memory).mapped_by = CaptureStack();
  return VK_SUCCESS;
}

VkResult MapMemory(VkDevice handle, VkDeviceMemory memory, VkDeviceSize offset, VkDeviceSize size,
                   VkMemoryMapFlags flags, void** out) {
  Device& device = DeviceOf(handle);
  return Map(device, {.flags = flags, .memory = memory, .offset = offset, .size = size}, true, out,
             [&] { return device.next.MapMemory(handle, memory, offset, size, flags, out); });
}

VkResult MapMemory2(VkDevice handle, const MemoryMapInfo* info, void** out) {
  Device& device = DeviceOf(handle);
  return Map(device, *info, false, out, [&] { return device.next.MapMemory2(handle, info, out); });
}

// Returns whether the driver should get the call. A host view stays, with all that is unflushed.
bool Unmap(Device& device, VkDeviceMemory handle, bool legacy) {
  const std::lock_guard lock(TheProcess().mutex);
  const std::shared_ptr<Memory> memory = device.memories.Get(handle);
  if (!memory) return true;
  if (memory->mapping.size == 0) Refer(CallKind::kUnmap, legacy, *memory, {0, memory->size});
  if (Checked(*memory).mirror) Checked(*memory).mirror->JudgeReads();
  memory->NoteMap({0, 0}, nullptr);
  return !Checked(*memory).mirror;
}

void UnmapMemory(VkDevice handle, VkDeviceMemory memory) {
  Device& device = DeviceOf(handle);
  if (Unmap(device, memory, true)) device.next.UnmapMemory(handle, memory);
}

VkResult UnmapMemory2(VkDevice handle, const MemoryUnmapInfo* info) {
  Device& device = DeviceOf(handle);
  return Unmap(device, info->memory, false) ? device.next.UnmapMemory2(handle, info) : VK_SUCCESS;
}

// A range that breaks a rule is still carried out, as a driver would: on the atoms that it touches.
template <CallKind Which, auto Next>
VkResult Sync(VkDevice handle, uint32_t count, const VkMappedMemoryRange* ranges) {
  Device& device = DeviceOf(handle);
  std::vector<VkMappedMemoryRange> others;
  std::unique_lock lock(TheProcess().mutex);
  for (const VkMappedMemoryRange& given : std::span(ranges, count)) {
    const std::shared_ptr<Memory> memory = device.memories.Get(given.memory);
    if (!memory || !Checked(*memory).mirror) others.push_back(given);
    if (!memory) continue;
    const bool mapped = memory->mapping.size > 0;
    const Range range =
        Resolve({given.offset, given.size}, mapped ? End(memory->mapping) : memory->size);
    const Range inside = Intersect(range, {0, memory->size});
    const Range atoms =
        inside.size > 0 ? Widen(inside, link::kAtomSize, memory->size) : Range{0, 0};
    if (atoms != range || range.size == 0 || !Contains(memory->mapping, range))
      Refer(Which, false, *memory, {given.offset, given.size});
    if (!Checked(*memory).mirror || !Checked(*memory).mirror->is_open() || atoms.size == 0)
      continue;
    const bool busy = DoubtWrites(device, *memory, atoms);
    if constexpr (Which == CallKind::kFlush) {
      Count(link::Count::kFlushes);
      Checked(*memory).mirror->Flush(atoms, given.size == VK_WHOLE_SIZE, busy);
    } else {
      Count(link::Count::kInvalidates);
      Checked(*memory).mirror->Invalidate(atoms);
    }
  }
  lock.unlock();
  return others.empty() ? VK_SUCCESS : (device.next.*Next)(handle, others.size(), others.data());
}

}  // namespace

std::vector<Hook> MappingCalls() {
  using Next = DeviceFunctions;
  return {
      VKMAP_HOOK(MapMemory),
      VKMAP_HOOK(MapMemory2),
      VKMAP_HOOK(UnmapMemory),
      VKMAP_HOOK(UnmapMemory2),
      VKMAP_HOOK_AS(FlushMappedMemoryRanges,
                    (Sync<CallKind::kFlush, &Next::FlushMappedMemoryRanges>)),
      VKMAP_HOOK_AS(InvalidateMappedMemoryRanges,
                    (Sync<CallKind::kInvalidate, &Next::InvalidateMappedMemoryRanges>)),
  };
}

}  // namespace vkmap::layer
