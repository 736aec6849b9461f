#include "layer/recording.h"

#include <algorithm>
#include <numeric>
#include <tuple>
#include <utility>

#include "layer/descriptors.h"
#include "layer/device.h"

namespace vkmap::layer {
namespace {

constexpr size_t kMaxUses = 8;

bool SamePlace(const Use& a, const Use& b) {
  const auto key = [](const Use& use) {
    return std::tuple(use.at.kind, use.at.set, use.at.binding, use.at.format, use.at.stride,
                      use.pipeline ? use.pipeline->hash : 0);
  };
  return key(a) == key(b) &&
         (a.input == b.input || (a.input && b.input && a.input->attributes == b.input->attributes));
}

void AddUse(Resource& resource, Use use) {
  link::Binding& at = use.at;
  at.size = std::min(at.size, resource.facts.size - std::min(at.offset, resource.facts.size));
  at.lowest = at.highest = at.offset;
  std::vector<Use>& uses = resource.uses;
  auto known = std::ranges::find_if(uses, [&](const Use& other) { return SamePlace(use, other); });
  if (known != uses.end()) {
    at.lowest = std::min(known->at.lowest, at.offset);
    at.highest = std::max(known->at.highest, at.offset);
    at.step = std::gcd(known->at.step, std::max(known->at.lowest, at.offset) - at.lowest);
    if (known == uses.begin() && known->at == at) return;
  } else {
    if (uses.size() < kMaxUses) uses.emplace_back();
    known = uses.end() - 1;
  }
  *known = std::move(use);
  std::rotate(uses.begin(), known, known + 1);
  resource.changed = true;
}

// Goes through one recording.
class Notary {
 public:
  Notary(const CommandBuffer& commands, uint32_t family, const std::string& outer_labels,
         Writes* writes)
      : commands_(commands), family_(family), outer_labels_(outer_labels), writes_(writes) {}

  // False if it is gone.
  bool Touch(const ResourcePtr& resource) const {
    if (!resource || resource->device == nullptr) return false;
    resource->owner = family_;
    return true;
  }

  void NoteWrite(Resource& resource, size_t label, const Use& use = {}) const {
    resource.written = true;
    if (writes_ == nullptr || resource.facts.id == 0) return;
    writes_->emplace(
        WriteKey{resource.facts.id,
                 JoinLabels(JoinLabels(outer_labels_, commands_.name),
                            commands_.recording.labels[label]),
                 use.pipeline ? use.pipeline->hash : 0, use.at.set, use.at.binding, use.at.offset},
        use);
  }

  void NoteSet(const Recording::SetUse& use) const {
    const BoundSet& bound = use.bound;
    const auto& declared = use.pipeline->bindings;
    for (auto it = std::ranges::lower_bound(declared, std::pair{use.index, 0U});
         it != declared.end() && it->first == use.index; ++it) {
      const auto binding = bound.layout->bindings.find(it->second);
      if (binding == bound.layout->bindings.end()) continue;
      const std::vector<Descriptor> in_buffer =
          bound.set ? std::vector<Descriptor>()
                    : ReadDescriptors(*commands_.device, bound.address, binding->second);
      for (const Descriptor& descriptor :
           bound.set ? DescriptorsOf(*bound.set, it->second) : in_buffer) {
        const size_t dynamic = binding->second.first_dynamic + descriptor.element;
        NoteDescriptor(use, it->second, descriptor,
                       IsDynamic(descriptor.type) && dynamic < bound.dynamic_offsets.size()
                           ? bound.dynamic_offsets[dynamic]
                           : 0);
      }
    }
  }

 private:
  void NoteDescriptor(const Recording::SetUse& use, uint32_t binding, const Descriptor& descriptor,
                      uint64_t dynamic_offset) const {
    if (!Touch(descriptor.resource)) return;
    using Kind = link::Binding::Kind;
    Use bound{{.kind = descriptor.format == VK_FORMAT_UNDEFINED ? Kind::kDescriptor : Kind::kTexels,
               .set = use.index,
               .binding = binding,
               .format = static_cast<uint32_t>(descriptor.format),
               .offset = descriptor.offset + dynamic_offset,
               .size = descriptor.size},
              use.pipeline};
    if (IsWritable(descriptor.type)) NoteWrite(*descriptor.resource, use.label, bound);
    AddUse(*descriptor.resource, std::move(bound));
  }

  const CommandBuffer& commands_;
  const uint32_t family_;
  const std::string& outer_labels_;
  Writes* const writes_;
};

// Who owns it after `transition` has run on a queue of `family`.
uint32_t OwnerAfter(const Transition& transition, uint32_t family) {
  if (transition.to == VK_QUEUE_FAMILY_EXTERNAL || transition.to == VK_QUEUE_FAMILY_FOREIGN_EXT)
    return kInTransit;
  const bool released = transition.from == family && transition.to != family &&
                        transition.to != VK_QUEUE_FAMILY_IGNORED;
  return released && transition.resource->sharers.empty() ? kInTransit : family;
}

}  // namespace

std::string JoinLabels(const std::string& outer, const std::string& inner) {
  return outer.empty() || inner.empty() ? outer + inner : outer + " > " + inner;
}

void Recording::Clear() {
  sets.clear();
  buffers.clear();
  writes.clear();
  transitions.clear();
  labels.resize(1);
  runs_shaders = false;
}

void Recording::AddWrite(ResourcePtr resource) {
  if (resource) writes.push_back({std::move(resource), label()});
}

void Recording::Append(const Recording& other) {
  const std::string outer = labels.back();
  const size_t first = labels.size();
  for (const std::string& inner : other.labels) labels.push_back(JoinLabels(outer, inner));
  labels.push_back(outer);
  for (const SetUse& use : other.sets) sets.emplace_back(use).label += first;
  for (const Write& write : other.writes) writes.emplace_back(write).label += first;
  buffers.insert(buffers.end(), other.buffers.begin(), other.buffers.end());
  transitions.insert(transitions.end(), other.transitions.begin(), other.transitions.end());
  runs_shaders |= other.runs_shaders;
}

void NoteUses(const CommandBuffer& commands, uint32_t family, uint64_t submit,
              const std::string& outer_labels, Writes* writes) {
  const Recording& recording = commands.recording;
  const Notary notary(commands, family, outer_labels, writes);
  for (const auto& [resource, label] : recording.writes) {
    if (notary.Touch(resource)) notary.NoteWrite(*resource, label);
  }
  for (const auto& [resource, use] : recording.buffers) {
    if (notary.Touch(resource)) AddUse(*resource, use);
  }
  for (const Recording::SetUse& use : recording.sets) {
    const std::pair mark{submit, use.pipeline.get()};
    if (use.bound.set && use.bound.dynamic_offsets.empty() && writes == nullptr &&
        std::exchange(use.bound.set->noted, mark) == mark)
      continue;
    notary.NoteSet(use);
  }
  if (writes == nullptr || !recording.runs_shaders) return;
  // A shader can reach these without a descriptor.
  for (const auto& [address, buffer] : commands.device->addresses) {
    const auto noted = writes->lower_bound({buffer->facts.id});
    if (!buffer->uses.empty() &&
        (noted == writes->end() || noted->first.resource != buffer->facts.id))
      notary.NoteWrite(*buffer, 0);
  }
}

void Apply(const Transition& transition, uint32_t family) {
  if (!transition.resource || transition.resource->device == nullptr) return;
  Resource& resource = *transition.resource;
  const uint32_t owner = OwnerAfter(transition, family);
  if (!resource.facts.image()) resource.owner = owner;

  constexpr std::array<VkImageAspectFlags, 3> kAspects = {
      VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_PLANE_0_BIT,
      VK_IMAGE_ASPECT_STENCIL_BIT | VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
  VkImageSubresourceRange range = transition.range;
  if (resource.facts.three_dimensional)
    range.baseArrayLayer = 0;  // A view's layers are its slices.
  const uint64_t layers = resource.facts.array_layers;
  const uint64_t last_mip = std::min<uint64_t>(uint64_t{range.baseMipLevel} + range.levelCount,
                                               resource.facts.mip_levels);
  for (uint64_t mip = range.baseMipLevel; mip < last_mip; ++mip) {
    for (uint64_t layer = range.baseArrayLayer;
         layer < std::min(uint64_t{range.baseArrayLayer} + range.layerCount, layers); ++layer) {
      Subresource& part = resource.parts[mip * layers + layer];
      if (owner != kNoOwner) part.owner = owner;
      for (size_t i = 0; i < kAspects.size() && transition.layout != VK_IMAGE_LAYOUT_UNDEFINED;
           ++i) {
        if ((range.aspectMask & (kAspects[i] | VK_IMAGE_ASPECT_COLOR_BIT)) != 0)
          part.layouts[i] = transition.layout;
      }
    }
  }
}

}  // namespace vkmap::layer
