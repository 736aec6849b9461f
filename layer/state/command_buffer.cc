#include "layer/state/command_buffer.h"

#include <algorithm>
#include <numeric>
#include <optional>
#include <tuple>
#include <utility>

#include "layer/state/descriptors.h"
#include "layer/state/lifetime.h"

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
class AccessResolver {
 public:
  AccessResolver(const CommandBuffer& commands, uint32_t family, const std::string& outer_labels,
                 bool writes, Accesses* accesses)
      : commands_(commands),
        family_(family),
        outer_labels_(outer_labels),
        writes_(writes),
        accesses_(accesses) {}

  std::string LabelsAt(size_t label) const {
    return JoinLabels(JoinLabels(outer_labels_, commands_.name), commands_.recording.labels[label]);
  }

  void NoteAccess(Access access) const {
    if (!access.resource || access.resource->device == nullptr || !access.resource->watched) return;
    access.label += accesses_->labels.size();  // This recording's are added at the end.
    accesses_->list.push_back(std::move(access));
  }

  // False if it is gone.
  bool Touch(const ResourcePtr& resource) const {
    if (!resource || resource->device == nullptr) return false;
    resource->owner = family_;
    return true;
  }

  void NoteWrite(Resource& resource, size_t label, const Use& use = {}) const {
    resource.written = true;
    if (!writes_ || resource.facts.id == 0) return;
    accesses_->list.push_back({.resource = TheProcess().resources.at(resource.facts.id),
                               .writes = true,
                               .label = accesses_->labels.size() + label,
                               .descriptor = use.pipeline ? std::make_shared<Use>(use) : nullptr});
  }

  // Returns false if it lies in a descriptor buffer, and could not be read in full.
  bool NoteSet(const Recording::SetUse& use) const {
    bool complete = true;
    const BoundSet& bound = use.bound;
    const auto& declared = use.pipeline->bindings;
    for (auto it = std::ranges::lower_bound(declared, std::pair{use.index, 0U});
         it != declared.end() && it->first == use.index; ++it) {
      const auto binding = bound.layout->bindings.find(it->second);
      if (binding == bound.layout->bindings.end()) continue;
      const std::optional<Access::Reach> reach = FindReach(*use.pipeline, *it, binding->second);
      if (reach && !bound.set) NoteDescriptorBuffer(use, binding->second, *reach);
      std::vector<Descriptor> in_buffer;
      if (!bound.set)
        complete &= ReadDescriptors(*commands_.device, bound.address, binding->second, in_buffer);
      for (const Descriptor& descriptor :
           bound.set ? DescriptorsOf(*bound.set, it->second) : in_buffer) {
        const size_t dynamic = binding->second.first_dynamic + descriptor.element;
        NoteDescriptor(use, it->second, descriptor, reach,
                       IsDynamic(descriptor.type) && dynamic < bound.dynamic_offsets.size()
                           ? bound.dynamic_offsets[dynamic]
                           : 0);
      }
    }
    return complete;
  }

 private:
  // Empty if it is not to be checked. Of an array, a shader need not use every element.
  std::optional<Access::Reach> FindReach(const Pipeline& pipeline,
                                         std::pair<uint32_t, uint32_t> place,
                                         const SetLayout::Binding& binding) const {
    if (!TheProcess().watches_memory) return std::nullopt;
    std::optional<Access::Reach> reach;
    for (const std::shared_ptr<const Shader>& shader : pipeline.shaders) {
      if (!shader->used.contains(place)) continue;
      if (binding.count == 1 && !shader->has_several_entries) return Access::Reach::kGiven;
      reach = Access::Reach::kWithin;
    }
    return reach;
  }

  void NoteDescriptorBuffer(const Recording::SetUse& use, const SetLayout::Binding& binding,
                            Access::Reach reach) const {
    const ResourcePtr buffer = BufferAt(*commands_.device, use.bound.address);
    if (!buffer) return;
    NoteAccess({.resource = buffer,
                .range = {use.bound.address - buffer->address + binding.buffer_offset,
                          binding.count * commands_.device->descriptor_sizes[binding.type]},
                .route = link::Route::kDescriptorBuffer,
                .reach = reach,
                .label = use.label});
  }

  void NoteDescriptor(const Recording::SetUse& use, uint32_t binding, const Descriptor& descriptor,
                      std::optional<Access::Reach> reach, uint64_t dynamic_offset) const {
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
    if (const Resource& resource = *descriptor.resource; reach && resource.watched) {
      // A descriptor for all of a buffer does not say which part this submit is for.
      const bool all = resource.facts.image() || descriptor.size >= resource.facts.size;
      NoteAccess({.resource = descriptor.resource,
                  .range = resource.facts.image() ? Range{} : Range{bound.at.offset, bound.at.size},
                  .route = link::Route::kDescriptor,
                  .reach = all ? Access::Reach::kWithin : *reach,
                  .writes = IsWritable(descriptor.type),
                  .label = use.label,
                  .descriptor = std::make_shared<Use>(bound)});
    }
    AddUse(*descriptor.resource, std::move(bound));
  }

  const CommandBuffer& commands_;
  const uint32_t family_;
  const std::string& outer_labels_;
  const bool writes_;
  Accesses* const accesses_;
};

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
  accesses.clear();
  unfollowed_things.reset();
  runs_shaders = unfollowed = waits_for_host = false;
}

void CommandBuffer::NoteUnfollowed(size_t number, bool by_address) {
  recording.unfollowed_things.set(number);
  // Only the first writes, so that threads which record do not contend for it.
  if (!by_address && !device->may_use_any_buffer) device->may_use_any_buffer = true;
}

void Recording::AddWrite(const ResourcePtr& resource) {
  if (!resource) return;
  writes.push_back({resource, label()});
  if (resource->facts.image())
    Add({resource, {}, link::Route::kOutput, Access::Reach::kWithin, false, true});
}

void Recording::Add(Access access) {
  if (!access.resource || !access.resource->watched || access.range.size == 0) return;
  access.label = label();
  accesses.push_back(std::move(access));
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
  for (const Access& access : other.accesses) accesses.emplace_back(access).label += first;
  runs_shaders |= other.runs_shaders;
  unfollowed |= other.unfollowed;
  unfollowed_things |= other.unfollowed_things;
  waits_for_host |= other.waits_for_host;
}

void NoteUses(const CommandBuffer& commands, uint32_t family, uint64_t submit,
              const std::string& outer_labels, bool wants_writes, Accesses& accesses) {
  const Recording& recording = commands.recording;
  const AccessResolver resolver(commands, family, outer_labels, wants_writes, &accesses);
  const bool wanted = wants_writes || TheProcess().watches_memory;
  for (const auto& [resource, label] : recording.writes) {
    if (resolver.Touch(resource)) resolver.NoteWrite(*resource, label);
  }
  for (const auto& [resource, use] : recording.buffers) {
    if (resolver.Touch(resource)) AddUse(*resource, use);
  }
  accesses.unfollowed |= recording.unfollowed_things;
  for (const Recording::SetUse& use : recording.sets) {
    const std::pair mark{submit, use.pipeline.get()};
    if (use.bound.set && use.bound.dynamic_offsets.empty() && !wanted &&
        std::exchange(use.bound.set->noted, mark) == mark)
      continue;
    if (!resolver.NoteSet(use)) accesses.unfollowed.set(kUnreadDescriptors);
  }
  for (const Access& access : recording.accesses) resolver.NoteAccess(access);
  for (size_t i = 0; wanted && i < recording.labels.size(); ++i)
    accesses.labels.push_back(resolver.LabelsAt(i));
  accesses.uses_addresses |= recording.unfollowed;
  accesses.runs_shaders |= recording.runs_shaders;
  accesses.waits_for_host |= recording.waits_for_host;
}

}  // namespace vkmap::layer
