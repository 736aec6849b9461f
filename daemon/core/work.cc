// Fill and copy on the device, and work that is pending.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "daemon/core/core.h"
#include "daemon/core/warnings.h"

namespace vkmap::core {

absl::StatusOr<WorkGrant> Core::Fill(Session& session, const AllocationRef& ref, Range range,
                                     uint32_t word, WorkOptions options) {
  RETURN_IF_ERROR(CheckNotPublished(session, ref, "fill"));
  AllocationPtr allocation;
  {
    ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
    allocation = Lookup(session, ref);
    Findings findings;
    rules::CheckFill(StateOf(device_.info(), allocation.get(), session), range, findings);
    if (!allocation || !findings.ok())
      return findings.ToStatus("fill " + NameOf(allocation.get(), ref));
  }
  range = Resolve(range, RoundDown(allocation->size, 4));
  return Launch(session, {{allocation, range, true}}, options,
                [&] { return device_.Fill(*allocation->storage->memory, range, word); });
}

absl::StatusOr<WorkGrant> Core::Copy(Session& session, const AllocationRef& source_ref, Range from,
                                     const AllocationRef& destination_ref, uint64_t to,
                                     WorkOptions options) {
  RETURN_IF_ERROR(CheckNotPublished(session, source_ref, "copy"));
  RETURN_IF_ERROR(CheckNotPublished(session, destination_ref, "copy to"));
  AllocationPtr source;
  AllocationPtr destination;
  std::string source_name;
  {
    ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
    source = Lookup(session, source_ref);
    destination = Lookup(session, destination_ref);
    source_name = NameOf(source.get(), source_ref);
    Findings findings;
    rules::CheckCopy(StateOf(device_.info(), source.get(), session), from,
                     StateOf(device_.info(), destination.get(), session), to,
                     source && source == destination, findings);
    if (!source || !destination || !findings.ok()) {
      return findings.ToStatus(
          absl::StrCat("copy ", source_name, " to ", NameOf(destination.get(), destination_ref)));
    }
  }
  from = Resolve(from, source->size);
  WarningList warnings;
  warnings.CheckDeviceRead(*source, source_name, from);
  ASSIGN_OR_RETURN(std::vector<Warning> concluded, warnings.Conclude(session, "copy"));
  ASSIGN_OR_RETURN(
      WorkGrant grant,
      Launch(session, {{source, from, false}, {destination, {to, from.size}, true}}, options, [&] {
        return device_.Copy(*source->storage->memory, from, *destination->storage->memory, to);
      }));
  grant.warnings = std::move(concluded);
  return grant;
}

absl::StatusOr<WorkGrant> Core::Launch(
    Session& session, std::vector<Work::Use> uses, WorkOptions options,
    absl::FunctionRef<absl::StatusOr<std::unique_ptr<device::Submission>>()> submit) {
  if (options.asynchronous) {
    const std::lock_guard lock(mutex_);
    RETURN_IF_ERROR(
        CheckLimit("VKMAP-limit-pending-work", "pending submissions a tenant (--max-pending-work)",
                   session.tenant().work.size() + 1, limits_.pending_work, "submit work"));
  }
  const auto work = std::make_shared<Work>();
  work->uses = std::move(uses);
  ASSIGN_OR_RETURN(work->submission, submit());
  if (!options.asynchronous) RETURN_IF_ERROR(work->submission->Wait());
  for (const Work::Use& use : work->uses) {
    HostCache* cache = use.allocation->storage->cache.get();
    if (use.writes && cache != nullptr) cache->NoteDeviceWrite(use.range);
  }
  if (!options.asynchronous) return WorkGrant{};

  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
  for (const Work::Use& use : work->uses) {
    // Freed meanwhile. Then the work counts as done before that: destroying it waits.
    if (!Lookup(session, use.allocation->id)) return WorkGrant{};
  }
  work->id = ++session.tenant().last_work;
  work->submitter = session.id;
  session.tenant().work[work->id] = work;
  for (const Work::Use& use : work->uses) {
    Allocation& allocation = *use.allocation;
    if (allocation.pending.empty() || allocation.pending.back() != work) {
      allocation.pending.push_back(work);
    }
    if (allocation.mapping) BumpEpoch(*allocation.mapping->holder);
    for (Transfer* transfer : allocation.transfers) {
      if (transfer->ConflictsWith(use)) transfer->abort_->Abort("device work took over its range.");
    }
  }
  return WorkGrant{.work = work->id};
}

absl::Status Core::Wait(Session& session, std::span<const uint64_t> ids) {
  RETURN_IF_ERROR(CheckRangeCount(limits_, ids.size(), "wait"));
  WorkList work;
  {
    ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
    work = PendingWork(session, ids);
  }
  return Retire(session.tenant(), work);
}

// The caller's list keeps the work alive until after the lock is released.
absl::Status Core::Retire(Tenant& tenant, const WorkList& work) {
  absl::Status status;
  for (const std::shared_ptr<Work>& pending : work) status.Update(pending->submission->Wait());
  const std::lock_guard lock(mutex_);
  for (const std::shared_ptr<Work>& done : work) {
    for (const Work::Use& use : done->uses) std::erase(use.allocation->pending, done);
    tenant.work.erase(done->id);
  }
  return status;
}

}  // namespace vkmap::core
