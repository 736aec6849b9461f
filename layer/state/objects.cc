#include "layer/state/objects.h"

#include <algorithm>

namespace vkmap::layer {

void Memory::NoteMap(Range range, const std::byte* bytes) {
  exposed |= bytes != nullptr;
  mapping = Intersect(range, {0, size});
  mapped = bytes;
}

std::vector<Resource*> Memory::FindBound(Range range) const {
  std::vector<Resource*> found;
  for (auto it = bound.lower_bound(End(range)); it != bound.begin();) {
    Resource* resource = (--it)->second;
    if (Overlap(resource->extent(), range)) {
      found.push_back(resource);
    } else if (!aliased || it->first + largest <= range.offset) {
      break;  // None further down can reach this far.
    }
  }
  std::ranges::reverse(found);
  return found;
}

Bytes Resource::FindMapped(Range range) const {
  if (memory.empty() || range.offset >= memory_size) return {};
  const Memory& first = *memory.front();
  range = Intersect({facts.memory_offset + range.offset, range.size}, extent());
  if (!Contains(first.mapping, {range.offset, 1})) return {};
  return {first.mapped + (range.offset - first.mapping.offset),
          Intersect(range, first.mapping).size};
}

}  // namespace vkmap::layer
