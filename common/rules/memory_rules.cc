// The rules of allocating and freeing memory, and of filling and copying it on the device.
#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/text.h"
#include "common/rules/checker.h"
#include "common/rules/rules.h"

namespace vkmap::rules {

void CheckMemoryType(const DeviceInfo& device, uint32_t type, Findings& out) {
  Checker(out).Below("VUID-vkAllocateMemory-pAllocateInfo-01714", "memory_type", type,
                     {"the number of memory types", device.memory_types.size()});
}

void CheckAllocate(const DeviceInfo& device, uint64_t size, uint32_t type, bool import,
                   uint64_t live, Findings& out) {
  constexpr auto kExhausted = absl::StatusCode::kResourceExhausted;
  Checker check(out);
  check.Positive("VUID-VkMemoryAllocateInfo-allocationSize-07897", "size", size);
  CheckMemoryType(device, type, out);
  if (type < device.memory_types.size()) {
    const uint64_t heap = device.memory_heaps[device.memory_types[type].heap].size;
    if (size > heap) {
      check.Fail(kExhausted, "VUID-vkAllocateMemory-pAllocateInfo-01713", "size", size, heap,
                 absl::StrCat("size ", size, " exceeds the heap's size, ", heap, " (",
                              FormatSize(heap), ")."));
    }
  }
  if (const uint64_t most = device.limits.max_memory_allocation_count; live >= most) {
    check.Fail(kExhausted, "VUID-vkAllocateMemory-maxMemoryAllocationCount-04101",
               "allocation_count", live, most,
               absl::StrCat("the device already has its maximum of ", most, " allocations."));
  }
  if (import) {
    check.Multiple("VUID-VkMemoryAllocateInfo-allocationSize-01745", "size", size,
                   {"the import alignment", device.limits.min_imported_host_pointer_alignment});
  }
}

void CheckFree(const Memory& memory, Findings& out) {
  if (!memory) return Missing("VUID-vkFreeMemory-memory-parameter", "memory", out);
  if (memory->pending.empty()) return;
  const uint64_t work = memory->pending.front().work;
  Checker(out).Fail(kWrongState, "VUID-vkFreeMemory-memory-00677", "memory", work, 0,
                    absl::StrCat("the pending work ", work, " uses it. Wait for it first."));
}

void CheckFill(const Memory& memory, Range range, Findings& out) {
  Checker check(out);
  const Limit word{"the word size", 4};
  if (!memory) {
    Missing("VUID-vkCmdFillBuffer-dstBuffer-parameter", "memory", out);
  } else {
    check.Below("VUID-vkCmdFillBuffer-dstOffset-00024", "offset", range.offset, SizeOf(*memory));
    check.EndsBy("VUID-vkCmdFillBuffer-size-00027", range, SizeOf(*memory));
  }
  check.Multiple("VUID-vkCmdFillBuffer-dstOffset-00025", "offset", range.offset, word);
  check.Positive("VUID-vkCmdFillBuffer-size-00026", "size", range.size);
  if (range.size != kWholeSize) {
    check.Multiple("VUID-vkCmdFillBuffer-size-00028", "size", range.size, word);
  }
}

void CheckCopy(const Memory& source, Range from, const Memory& destination, uint64_t to,
               bool same_memory, Findings& out) {
  Checker check(out);
  if (!source) {
    Missing("VUID-vkCmdCopyBuffer-srcBuffer-parameter", "source", out);
  } else {
    const Limit size{"the source's size", source->size};
    check.Below("VUID-vkCmdCopyBuffer-srcOffset-00113", "source_offset", from.offset, size);
    check.EndsBy("VUID-vkCmdCopyBuffer-size-00115", from, size);
    if (from.offset < source->size) from = Resolve(from, source->size);
  }
  if (!destination) {
    Missing("VUID-vkCmdCopyBuffer-dstBuffer-parameter", "destination", out);
  } else {
    const Limit size{"the destination's size", destination->size};
    check.Below("VUID-vkCmdCopyBuffer-dstOffset-00114", "destination_offset", to, size);
    check.EndsBy("VUID-vkCmdCopyBuffer-size-00116", {to, from.size}, size);
  }
  check.Positive("VUID-VkBufferCopy-size-01988", "size", from.size);
  const uint64_t distance = to > from.offset ? to - from.offset : from.offset - to;
  if (same_memory && from.size != kWholeSize && distance < from.size) {
    check.Fail(kInvalid, "VUID-vkCmdCopyBuffer-pRegions-00117", "size", from.size, distance,
               absl::StrCat("the source ", Interval(from), " overlaps the destination ",
                            Interval({to, from.size}), "."));
  }
}

}  // namespace vkmap::rules
