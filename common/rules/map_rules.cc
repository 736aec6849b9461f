// The rules of vkMapMemory2, vkUnmapMemory2 and their legacy forms.
#include <algorithm>
#include <set>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/base/ranges.h"
#include "common/rules/checker.h"
#include "common/rules/rules.h"

namespace vkmap::rules {
namespace {

void CheckFlags(const char* rule, uint32_t flags, uint32_t known, Checker& check) {
  if ((flags & ~known) == 0) return;
  check.Fail(kInvalid, rule, "flags", flags, known,
             absl::StrFormat("flags has the unknown bits %#x.", flags & ~known));
}

void RejectExtension(const char* rule, const Extension& extension, Checker& check) {
  check.Fail(kInvalid, rule, "extensions", extension.type, 0,
             absl::StrCat("the chain has the unknown structure type ", extension.type, "."));
}

void RejectForLegacy(const char* field, uint64_t value, Checker& check) {
  if (value == 0) return;
  check.Fail(kInvalid, "VKMAP-legacy-arguments", field, value, 0,
             absl::StrCat("the legacy call takes no ", field, "."));
}

void CheckMapChain(const std::vector<Extension>& chain, Checker& check) {
  std::set<uint32_t> seen;
  for (const Extension& extension : chain) {
    if (!seen.insert(extension.type).second) {
      check.Fail(kInvalid, "VUID-VkMemoryMapInfo-sType-unique", "extensions", extension.type, 0,
                 absl::StrCat("the chain has structure type ", extension.type, " twice."));
    } else if (extension.type != kMemoryMapPlacedInfo) {
      RejectExtension("VUID-VkMemoryMapInfo-pNext-pNext", extension, check);
    }
  }
}

void CheckPlacedCall(const MapOptions& call, const MapContext& context, Checker& check) {
  const Limit alignment{"the placed map alignment", context.limits.min_placed_memory_map_alignment};
  const uint64_t address = PlacedAddress(call);
  if (!context.features.memory_map_placed) {
    check.Fail(kWrongState, "VUID-VkMemoryMapInfo-flags-09569", "flags", call.flags, 0,
               "the session was opened without the memoryMapPlaced feature.");
  }
  if (address == 0) {
    check.Fail(kInvalid, "VUID-VkMemoryMapInfo-flags-09570", "placed_address", 0, 0,
               "a placed map needs the placed extension, with an address that is not null.");
  }
  if (context.features.memory_map_range_placed) {
    check.Multiple("VUID-VkMemoryMapInfo-flags-09573", "offset", call.range.offset, alignment);
  } else if (call.range.offset != 0) {
    check.Fail(kInvalid, "VUID-VkMemoryMapInfo-flags-09571", "offset", call.range.offset, 0,
               absl::StrCat("offset is ", call.range.offset,
                            ", and must be 0 without the memoryMapRangePlaced feature."));
  }
  if (call.range.size != kWholeSize) {
    check.Multiple("VUID-VkMemoryMapInfo-flags-09574", "size", call.range.size, alignment);
  }
  check.Multiple("VUID-VkMemoryMapPlacedInfoEXT-pPlacedAddress-09577", "placed_address", address,
                 alignment);
}

void CheckPlacedMemory(const MemoryState& memory, const MapOptions& call, const MapContext& context,
                       Checker& check) {
  const uint64_t size = call.range.size;
  if (size == kWholeSize) {
    check.Multiple("VUID-VkMemoryMapInfo-flags-09651", "allocation_size", memory.size,
                   {"the placed map alignment", context.limits.min_placed_memory_map_alignment});
  } else if (!context.features.memory_map_range_placed && size != memory.size) {
    check.Fail(kInvalid, "VUID-VkMemoryMapInfo-flags-09572", "size", size, memory.size,
               absl::StrCat("size is ", size, ", and must be the whole ", memory.size,
                            " without the memoryMapRangePlaced feature."));
  }
  if (memory.imported) {
    check.Fail(kWrongState, "VUID-VkMemoryMapInfo-flags-09575", "memory", 0, 0,
               "memory imported from the host cannot be placed.");
  }
  const Range placed{PlacedAddress(call), Resolve(call.range, memory.size).size};
  const auto other = std::find_if(context.occupied.begin(), context.occupied.end(),
                                  [&](Range range) { return Overlap(range, placed); });
  if (placed.offset != 0 && other != context.occupied.end()) {
    check.Fail(kWrongState, "VUID-VkMemoryMapPlacedInfoEXT-pPlacedAddress-09578", "placed_address",
               placed.offset, other->offset,
               absl::StrFormat("the addresses from %#x overlap another mapping, at %#x.",
                               placed.offset, other->offset));
  }
  if (context.features.memory_map_placed && memory.host_visible && !memory.multi_instance &&
      !context.not_direct_reason.empty()) {
    check.Fail(
        kWrongState, "VKMAP-needs-direct", "flags", call.flags, 0,
        absl::StrCat("a placed map needs the direct path, but ", context.not_direct_reason, "."));
  }
}

}  // namespace

uint64_t PlacedAddress(const MapOptions& call) {
  if ((call.flags & kMapPlaced) == 0) return 0;
  for (const Extension& extension : call.extensions) {
    if (extension.type == kMemoryMapPlacedInfo) return extension.placed_address;
  }
  return 0;
}

void CheckMap(const Memory& memory, const MapOptions& call, const MapContext& context,
              Findings& out) {
  Checker check(out);
  const auto id = [&](const char* current, const char* legacy) {
    return call.legacy ? legacy : current;
  };

  if (!memory) {
    Missing(id("VUID-VkMemoryMapInfo-memory-parameter", "VUID-vkMapMemory-memory-parameter"),
            "memory", out);
  } else {
    if (const std::optional<MappingState>& mapping = memory->mapping) {
      check.Fail(kWrongState,
                 id("VUID-VkMemoryMapInfo-memory-07958", "VUID-vkMapMemory-memory-00678"), "memory",
                 0, 0,
                 absl::StrCat("it is already mapped, over ", Interval(mapping->range), ", by ",
                              mapping->held_by_caller ? "this session" : mapping->holder, "."));
    }
    check.Below(id("VUID-VkMemoryMapInfo-offset-07959", "VUID-vkMapMemory-offset-00679"), "offset",
                call.range.offset, SizeOf(*memory));
    check.EndsBy(id("VUID-VkMemoryMapInfo-size-07961", "VUID-vkMapMemory-size-00681"), call.range,
                 SizeOf(*memory));
    if (!memory->host_visible) {
      check.Fail(kWrongState,
                 id("VUID-VkMemoryMapInfo-memory-07962", "VUID-vkMapMemory-memory-00682"), "memory",
                 0, 0, "its memory type is not host visible. Upload and download need no mapping.");
    }
    if (memory->multi_instance) {
      check.Fail(kWrongState,
                 id("VUID-VkMemoryMapInfo-memory-07963", "VUID-vkMapMemory-memory-00683"), "memory",
                 0, 0, "it was allocated with multiple instances.");
    }
  }
  check.Positive(id("VUID-VkMemoryMapInfo-size-07960", "VUID-vkMapMemory-size-00680"), "size",
                 call.range.size);
  CheckFlags(id("VUID-VkMemoryMapInfo-flags-parameter", "VUID-vkMapMemory-flags-parameter"),
             call.flags, kMapPlaced, check);

  const bool placed = (call.flags & kMapPlaced) != 0;
  if (call.legacy) {
    if (placed) {
      check.Fail(kInvalid, "VUID-vkMapMemory-flags-09568", "flags", call.flags, 0,
                 "vkMapMemory cannot make a placed map.");
    }
    RejectForLegacy("extensions", call.extensions.size(), check);
    return;
  }
  CheckMapChain(call.extensions, check);
  if (placed) CheckPlacedCall(call, context, check);
  if (placed && memory) CheckPlacedMemory(*memory, call, context, check);
}

void CheckUnmap(const Memory& memory, const UnmapOptions& call, const Features& features,
                Findings& out) {
  Checker check(out);
  if (!memory) {
    Missing(call.legacy ? "VUID-vkUnmapMemory-memory-parameter"
                        : "VUID-VkMemoryUnmapInfo-memory-parameter",
            "memory", out);
  } else {
    check.HoldsMapping(
        call.legacy ? "VUID-vkUnmapMemory-memory-00689" : "VUID-VkMemoryUnmapInfo-memory-07964",
        *memory);
  }
  if (call.legacy) {
    RejectForLegacy("flags", call.flags, check);
    RejectForLegacy("extensions", call.extensions.size(), check);
    return;
  }
  CheckFlags("VUID-VkMemoryUnmapInfo-flags-parameter", call.flags, kUnmapReserve, check);
  for (const Extension& extension : call.extensions) {
    RejectExtension("VUID-VkMemoryUnmapInfo-pNext-pNext", extension, check);
  }
  if ((call.flags & kUnmapReserve) == 0) return;
  if (!features.memory_unmap_reserve) {
    check.Fail(kWrongState, "VUID-VkMemoryUnmapInfo-flags-09579", "flags", call.flags, 0,
               "the session was opened without the memoryUnmapReserve feature.");
  }
  if (memory && memory->imported) {
    check.Fail(kWrongState, "VUID-VkMemoryUnmapInfo-flags-09580", "memory", 0, 0,
               "the addresses of memory imported from the host cannot be reserved.");
  }
}

}  // namespace vkmap::rules
