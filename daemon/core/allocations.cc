// Making, naming, finding and freeing allocations.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "daemon/core/core.h"

namespace vkmap::core {
namespace {

constexpr auto kWrongState = absl::StatusCode::kFailedPrecondition;
constexpr const char* kReplaced = "the allocation was replaced.";

void CheckNameIsFree(const Tenant& tenant, const std::string& name, Findings& out) {
  if (!tenant.names.contains(name)) return;
  out.Add(absl::StatusCode::kAlreadyExists,
          {.rule = "VKMAP-name-unique",
           .message = absl::StrCat("an allocation named ", Quote(name), " already exists."),
           .field = "name"});
}

void SetName(Allocation& allocation, const std::string& name) {
  allocation.tenant->names.erase(allocation.name);
  allocation.name = name;
  if (!name.empty()) allocation.tenant->names[name] = allocation.id;
}

// Host visible and coherent, then cached, then shareable. Ties go to the driver's order.
uint32_t DefaultType(const DeviceInfo& device, const device::Image* image, bool import) {
  const auto score = [&](uint32_t index) {
    const MemoryType& type = device.memory_types[index];
    const bool direct = type.not_direct_reason.empty();
    return std::tuple(image == nullptr || image->Supports(index), !type.emulated, direct || !import,
                      type.host_coherent, type.host_cached, direct);
  };
  uint32_t best = 0;
  for (uint32_t i = 1; i < device.memory_types.size(); ++i) {
    if (score(i) > score(best)) best = i;
  }
  return best;
}

void CheckTypeFits(const DeviceInfo& device, uint32_t index, const device::Image* image,
                   bool import, Findings& out) {
  if (index >= device.memory_types.size()) return;
  const MemoryType& type = device.memory_types[index];
  std::string reason;
  if (image != nullptr && !image->Supports(index)) reason = "the image cannot be bound to it";
  if (import) reason = type.not_direct_reason;
  if (import && type.emulated) reason = "an emulated type cannot import memory";
  if (reason.empty()) return;
  out.Add(kWrongState,
          {.rule = "VKMAP-memory-type-fits",
           .message = absl::StrCat("memory type ", index, " will not do: ", reason, "."),
           .field = "memory_type",
           .value = index});
}

absl::Status AddHostView(Storage& storage, bool shared, uint64_t atom) {
  const MutableBytes device = storage.memory->host();
  if (shared) {
    ASSIGN_OR_RETURN(storage.shared_view, SharedPages::Create(device.size()));
    RETURN_IF_ERROR(storage.shared_view->Commit());
  } else {
    ASSIGN_OR_RETURN(storage.private_view, PageMapping::Anonymous(device.size()));
  }
  storage.cache = std::make_unique<HostCache>(
      shared ? storage.shared_view->bytes() : storage.private_view.bytes(), device, atom);
  return absl::OkStatus();
}

absl::Status NotFound(const std::string& name) {
  Findings findings;
  rules::Missing("VKMAP-allocation-exists", "memory", findings);
  return findings.ToStatus("find " + name);
}

void Malformed(const char* field, const char* message, Findings& out) {
  out.Add(absl::StatusCode::kInvalidArgument,
          {.rule = "VKMAP-request-valid", .message = message, .field = field});
}

}  // namespace

Core::AllocationPtr Core::Lookup(const Session& session, const AllocationRef& ref, Needs needs) {
  const Tenant& tenant = session.tenant();
  uint64_t id = ref.id;
  if (!ref.name.empty()) {
    const auto named = tenant.names.find(ref.name);
    id = named == tenant.names.end() ? 0 : named->second;
  }
  const auto found = tenant.allocations.find(id);
  if (found != tenant.allocations.end()) return found->second;
  if (needs == Needs::kWriting || !session.held.contains(id)) return nullptr;
  const auto replaced = tenant.replaced.find(id);
  return replaced == tenant.replaced.end() ? nullptr : replaced->second;
}

rules::Memory Core::StateOf(const Allocation* allocation, const Session& caller) const {
  if (allocation == nullptr) return std::nullopt;
  const MemoryType& type = device_.info().memory_types[allocation->memory_type];
  rules::MemoryState state{.size = allocation->size,
                           .host_visible = type.host_visible,
                           .host_coherent = type.host_coherent || !type.host_visible,
                           .multi_instance = device_.info().memory_heaps[type.heap].multi_instance,
                           .imported = allocation->imported};
  if (const std::optional<Allocation::Mapping>& mapping = allocation->mapping) {
    const bool own = mapping->holder == &caller;
    state.mapping = {mapping->range, own, own ? "" : NameOf(*mapping->holder)};
  }
  for (const std::shared_ptr<Work>& work : allocation->pending) {
    for (const Work::Use& use : work->uses) {
      if (use.allocation.get() == allocation)
        state.pending.push_back({work->id, use.range, use.writes});
    }
  }
  return state;
}

AllocationInfo Core::InfoOf(const Allocation& allocation) {
  AllocationInfo info{.id = allocation.id,
                      .name = allocation.name,
                      .size = allocation.size,
                      .memory_type = allocation.memory_type,
                      .owner = allocation.owner != nullptr ? allocation.owner->id : 0,
                      .keep = allocation.keep,
                      .contents = allocation.contents,
                      .image = allocation.image};
  if (allocation.expires) info.ttl = absl::FromChrono(*allocation.expires - Clock::now());
  if (allocation.mapping) {
    info.mapped_by = allocation.mapping->holder->id;
    info.mapped_by_label = allocation.mapping->holder->options.label;
    info.mapped_range = allocation.mapping->range;
  }
  return info;
}

std::string Core::NameOf(const Allocation* allocation, const AllocationRef& ref) {
  const std::string& name = allocation != nullptr ? allocation->name : ref.name;
  return name.empty() ? absl::StrCat("allocation ", ref.id) : Quote(name);
}

void Core::CheckLabels(const std::string& name, const std::optional<Contents>& contents,
                       absl::Duration ttl, bool keep, Findings& out) const {
  CheckLimit("VKMAP-limit-name-length", "bytes in a name or label (--max-name-length)", name.size(),
             limits_.name_length, out);
  if (contents) {
    CheckLimit("VKMAP-limit-contents-size", "bytes in a description of contents",
               contents->type.size() + contents->shape.size() * sizeof(uint64_t),
               limits_.contents_size, out);
    if (contents->layout < Layout::kStd430 || contents->layout > Layout::kScalar) {
      Malformed("contents", "the contents have an unknown layout.", out);
    }
  }
  if (ttl != absl::InfiniteDuration() && !keep) {
    Malformed("ttl", "only a kept allocation takes a time to live.", out);
  }
}

void Core::Keep(Allocation& allocation, absl::Duration ttl) {
  allocation.keep = true;
  if (allocation.expires) expiries_.erase({*allocation.expires, &allocation});
  allocation.expires.reset();
  if (ttl > absl::Hours(100 * 365 * 24)) return;  // Beyond that, the clock would overflow.
  allocation.expires = Clock::now() + absl::ToChronoNanoseconds(ttl);
  expiries_.emplace(*allocation.expires, &allocation);
}

absl::StatusOr<std::shared_ptr<const Storage>> Core::CreateStorage(Session& session,
                                                                   const AllocateRequest& request,
                                                                   device::MemoryRequest& memory,
                                                                   Findings findings,
                                                                   const std::string& action) {
  const DeviceInfo& info = device_.info();
  const bool import = !request.import_ticket.empty();
  memory.size = request.size;
  if (request.image) {
    if (request.size != 0 || import) {
      Malformed("image", "an image takes neither a size nor imported memory.", findings);
    }
    rules::CheckImage(*request.image, device_.ImageLimits(*request.image), findings);
    if (!findings.ok()) {
      rules::CheckMemoryType(info, request.options.memory_type.value_or(0), findings);
      return findings.ToStatus(action);
    }
    ASSIGN_OR_RETURN(memory.image, device_.CreateImage(*request.image));
    memory.size = memory.image->size();
  }
  memory.type = request.options.memory_type.value_or(DefaultType(info, memory.image.get(), import));
  CheckTypeFits(info, memory.type, memory.image.get(), import, findings);

  auto storage = std::make_shared<Storage>();
  const Tenant& tenant = session.tenant();
  storage->charge = ledger_.TryCharge(tenant.name, tenant.memory_limit, memory.type, memory.size,
                                      import, findings);
  if (!findings.ok()) return findings.ToStatus(action);

  const MemoryType& type = info.memory_types[memory.type];
  const bool two_views = type.emulated && type.host_visible && !type.host_coherent;
  if (import) {
    ASSIGN_OR_RETURN(storage->descriptors.emplace_back(),
                     TakeImport(session, request.import_ticket, memory));
  } else if (type.not_direct_reason.empty()) {
    for (int view = 0; view < (two_views ? 2 : 1); ++view) {
      storage->short_of_descriptors |=
          !storage->descriptors.emplace_back(shared_pages_.TryTake(tenant.name));
    }
    if (storage->short_of_descriptors) storage->descriptors.clear();
  }
  const bool shared = !storage->descriptors.empty();
  ASSIGN_OR_RETURN(storage->memory,
                   device_.Allocate({memory.type, memory.size, std::move(memory.image),
                                     std::move(memory.pages), shared}));
  if (two_views) RETURN_IF_ERROR(AddHostView(*storage, shared, info.limits.non_coherent_atom_size));
  return storage;
}

absl::StatusOr<AllocationInfo> Core::Allocate(Session& session, const AllocateRequest& request) {
  const AllocateOptions& options = request.options;
  const std::string action = options.name.empty() ? "allocate" : "allocate " + Quote(options.name);
  Tenant& tenant = session.tenant();
  Findings findings;
  CheckLabels(options.name, options.contents, options.ttl, options.keep, findings);
  {
    ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
    CheckNameIsFree(tenant, options.name, findings);
  }
  device::MemoryRequest memory;
  ASSIGN_OR_RETURN(const std::shared_ptr<const Storage> storage,
                   CreateStorage(session, request, memory, findings, action));

  // That took a while: the session may have ended, and the name been taken.
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
  CheckNameIsFree(tenant, options.name, findings);
  if (!findings.ok()) return findings.ToStatus(action);

  // Ids follow the clock, so that no restart reuses one and none tells how busy others are.
  last_allocation_ = std::max<uint64_t>(last_allocation_ + 1, absl::GetCurrentTimeNanos());
  const AllocationPtr allocation(new Allocation{last_allocation_, &tenant, memory.size, memory.type,
                                                !request.import_ticket.empty(), request.image,
                                                storage});
  allocation->contents = options.contents;
  allocation->owner = &session;
  SetName(*allocation, options.name);
  if (options.keep) Keep(*allocation, options.ttl);
  session.owned.insert(allocation.get());
  tenant.allocations[allocation->id] = allocation;
  return InfoOf(*allocation);
}

absl::StatusOr<AllocationInfo> Core::Find(Session& session, const AllocationRef& ref) {
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kReading));
  const AllocationPtr allocation = Lookup(session, ref, Needs::kReading);
  if (!allocation) return NotFound(NameOf(nullptr, ref));
  return InfoOf(*allocation);
}

absl::StatusOr<AllocationInfo> Core::Hold(Session& session, const AllocationRef& ref) {
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kReading));
  const AllocationPtr allocation = Lookup(session, ref, Needs::kReading);
  if (!allocation) return NotFound(NameOf(nullptr, ref));
  ++allocation->holds;
  session.held.insert(allocation->id);
  return InfoOf(*allocation);
}

void Core::Unhold(Session& session, uint64_t id) {
  Garbage garbage;
  const std::lock_guard lock(mutex_);
  DropHold(session, id, garbage);
}

void Core::DropHold(Session& session, uint64_t id, Garbage& garbage) {
  const auto hold = session.held.find(id);
  if (hold == session.held.end()) return;
  const AllocationPtr allocation = Lookup(session, id, Needs::kReading);
  session.held.erase(hold);
  if (!allocation) return;
  --allocation->holds;
  if (session.tenant().replaced.erase(id) > 0) KeepForHolders(allocation, garbage);
}

std::vector<AllocationInfo> Core::ListAllocations(const Tenant& tenant, uint64_t after) {
  constexpr size_t kPageSize = 128;
  const std::lock_guard lock(mutex_);
  std::vector<AllocationInfo> page;
  for (auto it = tenant.allocations.upper_bound(after);
       it != tenant.allocations.end() && page.size() < kPageSize; ++it) {
    page.push_back(InfoOf(*it->second));
  }
  return page;
}

void Core::CheckUnclaimed(const Allocation& allocation, const Session& session, Findings& out) {
  const auto check = [&](const Session* other, const char* claim) {
    if (other == nullptr || other == &session) return;
    out.Add(kWrongState,
            {.rule = "VKMAP-in-use",
             .message = absl::StrCat(NameOf(*other), claim, NameOf(&allocation, allocation.id),
                                     ". Only force overrides that."),
             .field = "memory",
             .value = other->id});
  };
  const Session* holder = allocation.mapping ? allocation.mapping->holder : nullptr;
  check(allocation.owner, holder == allocation.owner ? " owns and maps " : " owns ");
  if (holder != allocation.owner) check(holder, " maps ");
}

absl::StatusOr<AllocationInfo> Core::Update(Session& session, const AllocationRef& ref,
                                            const UpdateOptions& options) {
  Findings findings;
  CheckLabels(options.name.value_or(""), options.contents, options.ttl, options.keep, findings);
  if (options.disown && !options.keep) {
    Malformed("disown", "only an allocation that is being kept can be disowned.", findings);
  }
  Garbage garbage;
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
  const AllocationPtr allocation = Lookup(session, ref);
  if (!allocation) {
    rules::Missing("VKMAP-allocation-exists", "memory", findings);
    return findings.ToStatus("update " + NameOf(nullptr, ref));
  }
  if (!options.force) CheckUnclaimed(*allocation, session, findings);
  const std::string name = options.name.value_or(allocation->name);
  const AllocationPtr replaced = name == allocation->name ? nullptr : Lookup(session, name);
  if (replaced && !options.replace) {
    CheckNameIsFree(session.tenant(), name, findings);
  } else if (replaced) {
    rules::CheckFree(StateOf(replaced.get(), session), findings);
    if (!options.force) CheckUnclaimed(*replaced, session, findings);
  }
  if (!findings.ok()) {
    return findings.ToStatus(replaced ? "replace " + Quote(name)
                                      : "update " + NameOf(allocation.get(), ref));
  }

  if (replaced) {
    Unlist(*replaced, kReplaced, garbage);
    KeepForHolders(replaced, garbage);
  }
  SetName(*allocation, name);
  if (options.contents) allocation->contents = options.contents;
  if (options.keep) Keep(*allocation, options.ttl);
  if (options.disown) Disown(*allocation);
  return InfoOf(*allocation);
}

absl::StatusOr<uint64_t> Core::Free(Session& session, const AllocationRef& ref, FreeOptions options,
                                    bool unless_kept) {
  Garbage garbage;
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
  const AllocationPtr allocation = Lookup(session, ref);
  if (allocation && allocation->keep && unless_kept) return 0;
  Findings findings;
  rules::CheckFree(StateOf(allocation.get(), session), findings);
  if (allocation && !options.force) CheckUnclaimed(*allocation, session, findings);
  if (!allocation || !findings.ok())
    return findings.ToStatus("free " + NameOf(allocation.get(), ref));
  Remove(*allocation, "the allocation was freed.", garbage);
  return allocation->id;
}

void Core::Disown(Allocation& allocation) {
  if (allocation.owner != nullptr) allocation.owner->owned.erase(&allocation);
  allocation.owner = nullptr;
}

void Core::AbortTransfer(const Transfer& transfer, const char* reason, Garbage& garbage) {
  transfer.abort_->Abort(reason);
  DropTicket(transfer.grant().ticket, garbage);
}

void Core::Unlist(Allocation& allocation, const char* reason, Garbage& garbage) {
  if (allocation.mapping) EndMapping(allocation, reason, garbage);
  Disown(allocation);
  if (allocation.expires) expiries_.erase({*allocation.expires, &allocation});
  allocation.tenant->names.erase(allocation.name);
  garbage.push_back(std::move(allocation.tenant->allocations.extract(allocation.id).mapped()));
}

void Core::Remove(Allocation& allocation, const char* reason, Garbage& garbage) {
  Unlist(allocation, reason, garbage);
  for (const Transfer* transfer : allocation.transfers) AbortTransfer(*transfer, reason, garbage);
}

// Leaves a replaced allocation to the downloads of the sessions that hold it, if any do.
void Core::KeepForHolders(const AllocationPtr& allocation, Garbage& garbage) {
  for (const Transfer* transfer : allocation->transfers) {
    if (transfer->access_ != rules::Access::kDownload ||
        !transfer->session_->held.contains(allocation->id)) {
      AbortTransfer(*transfer, kReplaced, garbage);
    }
  }
  if (allocation->holds > 0) allocation->tenant->replaced[allocation->id] = allocation;
  garbage.push_back(allocation);
}

absl::StatusOr<SubresourceLayout> Core::GetSubresourceLayout(Session& session,
                                                             const AllocationRef& ref,
                                                             Subresource subresource) {
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kReading));
  const AllocationPtr allocation = Lookup(session, ref, Needs::kReading);
  Findings findings;
  rules::CheckSubresource(allocation && allocation->image ? &*allocation->image : nullptr,
                          subresource, findings);
  if (!allocation || !findings.ok()) {
    return findings.ToStatus("get the layout of " + NameOf(allocation.get(), ref));
  }
  return allocation->storage->memory->Layout(subresource);
}

}  // namespace vkmap::core
