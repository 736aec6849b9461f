#include "layer/state/objects.h"

#include <algorithm>
#include <numeric>
#include <tuple>

namespace vkmap::layer {
namespace {

bool IsSamePlace(const Use& a, const Use& b) {
  const auto key = [](const Use& use) {
    return std::tuple(use.at.kind, use.at.set, use.at.binding, use.at.format, use.at.stride,
                      use.pipeline ? use.pipeline->hash : 0);
  };
  return key(a) == key(b) &&
         (a.input == b.input || (a.input && b.input && a.input->attributes == b.input->attributes));
}

}  // namespace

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

void Resource::AddUse(Use use) {
  link::Binding& at = use.at;
  at.size = std::min(at.size, facts.size - std::min(at.offset, facts.size));
  at.lowest = at.highest = at.offset;
  auto known =
      std::ranges::find_if(uses, [&](const Use& other) { return IsSamePlace(use, other); });
  if (known != uses.end()) {
    at.lowest = std::min(known->at.lowest, at.offset);
    at.highest = std::max(known->at.highest, at.offset);
    at.step = std::gcd(known->at.step, std::max(known->at.lowest, at.offset) - at.lowest);
    // A use through an array of descriptors may be noted long after it was made.
    if (known->time > use.time)
      std::tie(at.offset, at.size, use.time) =
          std::tie(known->at.offset, known->at.size, known->time);
    changed |= known->at != at;
  } else {
    if (uses.size() == kMaxUses && uses.back().time > use.time) return;
    if (uses.size() < kMaxUses) uses.emplace_back();
    known = uses.end() - 1;
    changed = true;
  }
  const auto place =
      std::find_if(uses.begin(), known, [&](const Use& other) { return other.time <= use.time; });
  changed |= place != known;
  *known = std::move(use);
  std::rotate(place, known, known + 1);
}

Bytes Resource::FindMapped(Range range) const {
  if (memory.empty() || range.offset >= memory_size) return {};
  const Memory& first = *memory.front();
  range = InMemory(range);
  if (!Contains(first.mapping, {range.offset, 1})) return {};
  return {first.mapped + (range.offset - first.mapping.offset),
          Intersect(range, first.mapping).size};
}

}  // namespace vkmap::layer
