// The rules of flush and invalidate, and those of host access, which Vulkan leaves to the caller.
#include "absl/strings/str_cat.h"
#include "common/ranges.h"
#include "daemon/rules/checker.h"
#include "daemon/rules/rules.h"

namespace vkmap::rules {
namespace {

// Suggests the whole atoms around `range`, where that would help.
std::string NearestValidRange(const MemoryState& memory, Range range, uint64_t atom) {
  if (!memory.mapping) return "";
  const Range mapping = memory.mapping->range;
  range = Resolve(range, End(mapping));
  if (!Contains(mapping, range)) return "";
  const Range nearest = Widen(range, atom, memory.size);
  if (nearest == range) return "";
  return absl::StrCat("The nearest valid range is offset ", nearest.offset, ", size ", nearest.size,
                      Contains(mapping, nearest) ? "." : ", which needs a wider mapping.");
}

void CheckHazards(const MemoryState& memory, Access access, Range range, uint64_t atom,
                  Checker& check) {
  // A download is ordered behind the work instead, so that inspection never fails on timing.
  if (access == Access::kDownload) return;
  const uint64_t grain = memory.host_coherent ? 1 : atom;
  bool skip_writers = false;  // One finding of each kind is enough.
  bool skip_readers = !IsWrite(access);
  for (const PendingAccess& pending : memory.pending) {
    bool& skip = pending.writes ? skip_writers : skip_readers;
    if (skip) continue;
    if (!Overlap(Widen(range, grain, memory.size), Widen(pending.range, grain, memory.size))) {
      continue;
    }
    skip = true;
    check.Fail(kWrongState,
               pending.writes ? "VKMAP-hazard-device-writes" : "VKMAP-hazard-device-reads",
               "offset", range.offset, pending.range.offset,
               absl::StrCat(Interval(range), grain > 1 ? " shares an atom with " : " overlaps ",
                            Interval(pending.range), ", which the pending work ", pending.work,
                            pending.writes ? " writes" : " reads", ". Wait for it first."));
  }
}

}  // namespace

void CheckSyncCount(Sync sync, size_t count, Findings& out) {
  Checker(out).Positive(sync == Sync::kFlush
                            ? "VUID-vkFlushMappedMemoryRanges-memoryRangeCount-arraylength"
                            : "VUID-vkInvalidateMappedMemoryRanges-memoryRangeCount-arraylength",
                        "range_count", count);
}

void CheckSyncRange(const Memory& memory, Range range, uint64_t atom, Findings& out) {
  Checker check(out);
  const Limit atom_size{"the atom size", atom};
  const bool whole = range.size == kWholeSize;
  if (!memory) {
    Missing("VUID-VkMappedMemoryRange-memory-parameter", "memory", out);
  } else {
    check.HoldsMapping("VUID-VkMappedMemoryRange-memory-00684", *memory);
  }
  if (memory && memory->mapping) {
    const Range mapping = memory->mapping->range;
    if (!whole) {
      check.InMapping("VUID-VkMappedMemoryRange-size-00685", range, mapping);
    } else if (range.offset < mapping.offset) {
      check.InMapping("VUID-VkMappedMemoryRange-size-00686", range, mapping);
    } else {
      check.Below("VUID-VkMappedMemoryRange-size-00686", "offset", range.offset,
                  {"the end of the mapping", End(mapping)});
    }
    if (whole && End(mapping) != memory->size) {
      check.Multiple("VUID-VkMappedMemoryRange-size-01389", "mapping_end", End(mapping), atom_size,
                     "Map whole atoms, or up to the end of the allocation.");
    }
  }
  const std::string hint = memory ? NearestValidRange(*memory, range, atom) : "";
  check.Multiple("VUID-VkMappedMemoryRange-offset-00687", "offset", range.offset, atom_size, hint);
  if (memory && !whole && End(range) != memory->size) {
    check.Multiple("VUID-VkMappedMemoryRange-size-01390", "size", range.size, atom_size, hint);
  }
}

void CheckAccess(const Memory& memory, Access access, std::span<const Range> ranges, uint64_t atom,
                 Findings& out) {
  if (!memory) return Missing("VKMAP-allocation-exists", "memory", out);
  Checker check(out);
  Range bounds{0, memory->size};
  if (IsMapped(access)) {
    check.HoldsMapping("VKMAP-access-mapped", *memory);
    if (!memory->mapping) return;
    bounds = memory->mapping->range;
  }
  for (size_t i = 0; i < ranges.size(); ++i) {
    out.SetRangeIndex(i, ranges.size());
    const Range range = Resolve(ranges[i], End(bounds));
    if (IsMapped(access)) {
      check.InMapping("VKMAP-access-in-mapping", range, bounds);
    } else {
      check.EndsBy("VKMAP-access-in-allocation", range, SizeOf(*memory));
    }
    if (EndsBy(range, memory->size)) CheckHazards(*memory, access, range, atom, check);
  }
}

}  // namespace vkmap::rules
