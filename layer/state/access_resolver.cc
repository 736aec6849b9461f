#include "layer/state/access_resolver.h"

#include <utility>

#include "layer/state/lifetime.h"
#include "layer/state/process.h"

namespace vkmap::layer {

AccessResolver::AccessResolver(Device& device, Batch& batch, uint32_t family, bool wants_writes)
    : device_(device),
      batch_(batch),
      family_(family),
      wants_writes_(wants_writes),
      lists_(wants_writes || TheProcess().watches_memory) {}

// Returns a resource and a range in it. The resource is null if it is gone, or none was named.
std::pair<const ResourcePtr*, Range> AccessResolver::Locate(const Target& target) {
  const Range range = target.range;
  if (target.image != VK_NULL_HANDLE) return {device_.images.Find(target.image), range};
  if (!target.by_address) return {device_.buffers.Find(target.buffer), range};
  if (const ResourcePtr& buffer = BufferAt(device_, range.offset))
    return {&buffer, {range.offset - buffer->address, range.size}};
  if (range.offset != 0 && range.size != 0) batch_.accesses.unfollowed.set(kUnknownAddresses);
  return {};
}

bool AccessResolver::Wants(const Resource& resource, bool writes) const {
  return resource.watched || (writes && wants_writes_ && resource.facts.id != 0);
}

// Returns the place of the current command's labels among the batch's.
size_t AccessResolver::Label() {
  std::vector<std::string>& labels = batch_.accesses.labels;
  const auto [entry, added] = at_->listed_labels.try_emplace(at_->command->label, labels.size());
  if (added) labels.push_back(JoinLabels(at_->labels, at_->recording.PathOf(entry->first)));
  return entry->second;
}

void AccessResolver::Touch(const ResourcePtr& resource, bool writes) {
  resource->owner = family_;
  resource->written |= writes;
}

void AccessResolver::List(Access access) {
  if (access.range.size == 0) return;
  access.label = Label();
  batch_.accesses.list.push_back(std::move(access));
}

void AccessResolver::Resolve(const CommandBuffer& commands, const std::string& labels, int depth) {
  constexpr int kMaxDepth = 32;  // Only an invalid program can have a cycle of command buffers.
  const Recording& recording = commands.recording;
  Accesses& accesses = batch_.accesses;
  accesses.unfollowed |= recording.unfollowed;
  accesses.waits_for_host |= recording.waits_for_host;
  Cursor cursor{recording, lists_ ? JoinLabels(labels, commands.name) : ""};
  if (lists_ && accesses.labels.empty()) accesses.labels.push_back(cursor.labels);

  for (const Command& command : recording.commands) {
    at_ = &cursor;
    cursor.command = &command;
    ++device_.clock;
    for (const DirectAccess& access : recording.accesses[command.accesses]) ResolveDirect(access);
    for (const auto& [target, transition] : recording.transitions[command.transitions]) {
      if (const ResourcePtr* resource = Locate(target).first)
        batch_.transitions.emplace_back(transition, *resource);
    }
    if (command.runs_shaders()) ResolveShaders();
    if (command.kind != Command::Kind::kSecondary || depth == kMaxDepth) continue;
    if (const CommandBuffer* secondary = TheProcess().command_buffers.Find(command.secondary))
      Resolve(*secondary, lists_ ? std::string(accesses.labels[Label()]) : "", depth + 1);
  }
  at_ = nullptr;
}

void AccessResolver::ResolveDirect(const DirectAccess& access) {
  const auto [resource, range] = Locate(access.target);
  if (resource == nullptr) return;
  Touch(*resource, access.writes);
  if (access.stride != 0) {
    (*resource)->AddUse({.at = {.kind = access.arguments,
                                .stride = access.stride,
                                .offset = range.offset,
                                .size = range.size},
                         .time = device_.clock});
  }
  if (Wants(**resource, access.writes))
    List({*resource, range, access.route, access.reach, !access.writes, access.writes});
}

void AccessResolver::ResolveShaders() {
  const Command& command = *at_->command;
  const Bindings& bindings = at_->recording.bindings[command.bindings];
  const Command* last = std::exchange(at_->last_shaded, &command);
  // Most draws find all as the one before left it.
  const bool repeated = last != nullptr && last->bindings == command.bindings &&
                        last->label == command.label &&
                        last->draw.indexed == command.draw.indexed &&
                        last->draw.reads_vertices == command.draw.reads_vertices;
  if (repeated && (command.kind != Command::Kind::kDraw || !TheProcess().watches_memory)) return;

  batch_.accesses.runs_shaders = true;
  batch_.accesses.uses_addresses |= command.kind == Command::Kind::kTraceRays;
  const std::span<const ShaderHandle> stages =
      at_->recording.shader_objects[bindings.shader_objects];
  // The first stage is the one that reads vertices.
  const PipelinePtr first = stages.empty() ? device_.pipelines.Get(bindings.pipeline)
                                           : device_.shader_objects.Get(stages.front());
  if (command.kind == Command::Kind::kDraw) ResolveVertices(bindings, first, repeated);
  if (repeated) return;
  if (stages.empty()) ResolvePipeline(bindings, first);
  for (ShaderHandle stage : stages) {
    if (stage != nullptr) ResolvePipeline(bindings, device_.shader_objects.Get(stage));
  }
}

void AccessResolver::ResolveVertices(const Bindings& bindings, const PipelinePtr& pipeline,
                                     bool repeated) {
  using Kind = link::Binding::Kind;
  const Recording& recording = at_->recording;
  const DrawExtent& draw = at_->command->draw;
  // Looks a buffer up, and notes its use as the rest of `use` says.
  const auto note = [&](const BoundBuffer& bound, uint64_t stride, Use use) -> DrawnBuffer {
    const auto [resource, range] = Locate(bound.target);
    if (resource == nullptr) return {};
    if (!repeated) {
      std::tie(use.at.stride, use.at.offset, use.at.size) =
          std::tie(stride, range.offset, range.size);
      use.time = device_.clock;
      Touch(*resource, false);
      (*resource)->AddUse(std::move(use));
    }
    return {*resource, range, stride};
  };
  const auto is_watched = [](const DrawnBuffer& drawn) {
    return drawn.resource && drawn.resource->watched;
  };

  DrawnBuffer indices;
  for (const BoundBuffer& bound :
       recording.index_buffers[draw.indexed ? bindings.index_buffers : Slice{}])
    indices = note(bound, bound.stride, {{.kind = Kind::kIndices}});
  if (auto access = is_watched(indices) ? FindIndices(draw, indices) : std::nullopt)
    List(*std::move(access));

  const bool fixed = pipeline && pipeline->input;
  if (!draw.reads_vertices || (!fixed && bindings.vertex_inputs.count == 0)) return;
  const auto& input =
      fixed ? pipeline->input : recording.vertex_inputs[bindings.vertex_inputs].front();
  const std::span<const BoundBuffer> buffers = recording.vertex_buffers[bindings.vertex_buffers];
  for (const auto& [binding, stride] : input->strides) {
    if (binding >= buffers.size()) continue;
    const DrawnBuffer vertices = note(
        buffers[binding], fixed && !pipeline->dynamic_strides ? stride : buffers[binding].stride,
        {{.kind = Kind::kVertices, .binding = binding}, pipeline, input});
    if (auto access = is_watched(vertices) ? FindVertices(draw, indices, vertices, *input, binding)
                                           : std::nullopt)
      List(*std::move(access));
  }
}

void AccessResolver::ResolvePipeline(const Bindings& bindings, const PipelinePtr& pipeline) {
  if (!pipeline || pipeline->lacks_code) {
    batch_.accesses.unfollowed.set(kShadersWithoutCode);
    device_.may_use_any_buffer = true;
    if (!pipeline) return;
  }
  batch_.accesses.uses_addresses |= pipeline->uses_addresses;
  const std::span<const BoundSet> sets = at_->recording.sets[bindings.sets];
  for (const Variable& variable : pipeline->variables) {
    Site site{{pipeline, variable.set, variable.binding},
              variable,
              variable.usage == Variable::Usage::kSure ? Reach::kGiven : Reach::kWithin};
    if (variable.set < sets.size()) ResolveSet(sets[variable.set], site);
  }
}

void AccessResolver::ResolveSet(const BoundSet& bound, Site& site) {
  const Recording& recording = at_->recording;
  const uint32_t number = site.by.binding;
  if (bound.kind == BoundSet::Kind::kNone) return;
  const std::unique_ptr<DescriptorSet>* set = device_.sets.Find(bound.handle);
  const SetLayout* layout = set != nullptr ? &(*set)->layout() : bound.layout;
  if (layout == nullptr) return;
  const auto found = layout->bindings.find(number);
  if (found == layout->bindings.end()) return;
  const SetLayout::Binding& binding = found->second;
  if (binding.count > 1) site.reach = Reach::kMaybe;

  if (bound.kind == BoundSet::Kind::kInBuffer) {
    ResolveFound(ReadDescriptorBuffer(device_, bound.address, binding), site);
  } else if (bound.kind == BoundSet::Kind::kPushed) {
    for (const WrittenDescriptor& pushed : recording.pushed_descriptors[bound.slice]) {
      if (pushed.binding == number) ResolveDescriptor(LookUp(device_, pushed), site);
    }
  } else if (binding.count > 1 && !IsDynamic(binding.type)) {
    ResolveArray(**set, site);
  } else {
    const std::span<const uint32_t> offsets = recording.dynamic_offsets[bound.slice];
    for (const Descriptor& descriptor : (*set)->Find(number)) {
      const size_t dynamic = binding.first_dynamic + descriptor.element;
      ResolveDescriptor(descriptor, site,
                        IsDynamic(binding.type) && dynamic < offsets.size() ? offsets[dynamic] : 0);
    }
  }
}

// The descriptors are listed once for a batch, however many pipelines use them.
void AccessResolver::ResolveArray(DescriptorSet& set, Site& site) {
  const bool used = site.variable.usage != Variable::Usage::kNone;
  const bool writes = used && !site.variable.read_only;
  set.NoteArrayUse({site.by, device_.clock, family_, writes});
  if (!lists_ || !used) return;
  const auto [entry, added] = arrays_.try_emplace({&set, site.by.binding, writes});
  ListedArray& array = entry->second;
  if (added) array.shaders = std::make_shared<Access::Shaders>();
  if (array.known.emplace(site.by.pipeline->hash, site.by.set, wants_writes_ ? Label() : 0).second)
    array.shaders->emplace_back(site.by, Label());
  if (!added) return;
  site.shaders = array.shaders;
  for (const Descriptor& descriptor : set.Find(site.by.binding)) {
    if (descriptor.resource && descriptor.resource->device != nullptr)
      ListDescriptor(descriptor, site, descriptor.range);
  }
}

void AccessResolver::ResolveFound(const FoundDescriptors& found, Site& site) {
  const bool used = site.variable.usage != Variable::Usage::kNone;
  if (used && !found.complete) batch_.accesses.unfollowed.set(kUnreadDescriptors);
  for (const Range table : found.tables) {
    const ResourcePtr& buffer = BufferAt(device_, table.offset);
    if (used && buffer && buffer->watched)
      List({buffer,
            {table.offset - buffer->address, table.size},
            link::Route::kDescriptorBuffer,
            site.reach});
  }
  for (const Descriptor& descriptor : found.descriptors) ResolveDescriptor(descriptor, site);
}

void AccessResolver::ResolveDescriptor(const Descriptor& descriptor, Site& site,
                                       uint64_t dynamic_offset) {
  if (!descriptor.resource || descriptor.resource->device == nullptr) return;
  const Range range{descriptor.range.offset + dynamic_offset, descriptor.range.size};
  descriptor.resource->AddUse(
      {BindingOf(site.by, descriptor.format, range), site.by.pipeline, nullptr, device_.clock});
  if (site.variable.usage == Variable::Usage::kNone) return;
  Touch(descriptor.resource, IsWritable(descriptor.type) && !site.variable.read_only);
  ListDescriptor(descriptor, site, range);
}

void AccessResolver::ListDescriptor(const Descriptor& descriptor, Site& site, Range range) {
  const link::Facts& facts = descriptor.resource->facts;
  const bool writes = IsWritable(descriptor.type) && !site.variable.read_only;
  if (!Wants(*descriptor.resource, writes)) return;
  if (!site.shaders)
    site.shaders = std::make_shared<Access::Shaders>(1, std::pair{site.by, Label()});
  // A descriptor for all of a buffer does not say which part this submit is for.
  const bool all = facts.image() || range.size >= facts.size;
  List({.resource = descriptor.resource,
        .range = facts.image() ? Range{} : range,
        .route = link::Route::kDescriptor,
        .reach = all ? std::max(site.reach, Reach::kWithin) : site.reach,
        .writes = writes,
        .format = descriptor.format,
        .shaders = site.shaders});
}

}  // namespace vkmap::layer
