// Admits transfers, picks their path, and keeps track of them until they end.
#include <array>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "daemon/core/core.h"
#include "daemon/core/warnings.h"

namespace vkmap::core {
namespace {

// An allocation that is in no table, for the rules and the transfer to go by.
AllocationPtr StandIn(const Look& look, Tenant& tenant) {
  AllocationPtr allocation(new Allocation{look.info().id, &tenant, look.info().size, 0, false});
  allocation->name = look.info().name;
  return allocation;
}

std::string WhyNotDirect(const Look& look, const Session& session) {
  if (std::string reason = core::WhyNotDirect(session); !reason.empty()) return reason;
  return look.fd() < 0 ? "the program's publisher shares no memory with the daemon" : "";
}

}  // namespace

absl::StatusOr<Transfer::Grant> Core::GrantTransfer(Session& session, const Allocation& allocation,
                                                    TransferRequest request) {
  const bool mapped = rules::IsMapped(request.access);
  const uint64_t end =
      mapped && allocation.mapping ? End(allocation.mapping->range) : allocation.size;
  Transfer::Grant grant{.allocation = allocation.id, .ranges = std::move(request.ranges)};
  for (Range& range : grant.ranges) range = Resolve(range, end);
  const std::shared_ptr<const Look>& look = request.look;
  if (look) {
    ASSIGN_OR_RETURN(grant.warnings, look->CheckGaps(grant.ranges));
  }
  if (!request.direct && !request.staged) return grant;

  grant.not_direct_reason = !request.direct ? "the client did not ask for it"
                            : look          ? WhyNotDirect(*look, session)
                                            : WhyNotDirect(device_.info(), allocation, session);
  if (!grant.not_direct_reason.empty()) {
    if (request.staged && session.window) grant.path = Path::kStaged;
    return grant;
  }
  grant.path = Path::kDirect;
  if (mapped) {
    grant.epoch = UncheckedEpoch(allocation, session);
  } else if (look) {
    ASSIGN_OR_RETURN(grant.ticket, tickets_.IssueShare(session, look->fd(), look));
  } else {
    ASSIGN_OR_RETURN(grant.ticket, tickets_.IssueShare(session, allocation.storage->memory->fd(),
                                                       allocation.storage));
  }
  return grant;
}

absl::StatusOr<TransferPtr> Core::BeginTransfer(const SessionPtr& session,
                                                TransferRequest request) {
  constexpr std::array kVerbs = {"read", "write", "download", "upload"};
  const rules::Access access = request.access;
  const char* const verb = kVerbs[static_cast<size_t>(access)];
  RETURN_IF_ERROR(CheckRangeCount(limits_, request.ranges.size(), verb));
  if (access != rules::Access::kDownload) {
    RETURN_IF_ERROR(CheckNotPublished(*session, request.allocation, verb));
  } else if (!request.look) {
    const Range needed =
        std::accumulate(request.ranges.begin(), request.ranges.end(), Range{0, 0}, Hull);
    ASSIGN_OR_RETURN(request.look, LookAt(*session, request.allocation, false, needed));
  }

  const std::shared_ptr<const Look> look = request.look;
  TransferPtr transfer;
  WorkList pending;
  std::shared_ptr<AbortSwitch> previous_staged;
  std::string name;
  {
    const Needs needs = access == rules::Access::kDownload ? Needs::kReading : Needs::kWriting;
    ASSIGN_OR_RETURN(const auto lock, Enter(*session, needs));
    const AllocationPtr allocation =
        look ? StandIn(*look, session->tenant()) : Lookup(*session, request.allocation, needs);
    name = NameOf(allocation.get(), request.allocation);
    Findings findings;
    rules::CheckAccess(StateOf(device_.info(), allocation.get(), *session), access, request.ranges,
                       device_.info().limits.non_coherent_atom_size, findings);
    if (!allocation || !findings.ok()) return findings.ToStatus(absl::StrCat(verb, " ", name));
    RETURN_IF_ERROR(CheckLimit("VKMAP-limit-session-streams",
                               "transfers a session (--max-session-streams)",
                               session->transfers.size() + 1, limits_.session_streams, verb));

    ASSIGN_OR_RETURN(Transfer::Grant grant,
                     GrantTransfer(*session, *allocation, std::move(request)));
    transfer = TransferPtr(new Transfer(session, allocation, access, std::move(grant), look),
                           [this](Transfer* ended) { EndTransfer(ended); });
    session->transfers.insert(transfer.get());
    allocation->transfers.insert(transfer.get());
    if (transfer->grant().path == Path::kStaged) {
      if (session->staged != nullptr) previous_staged = session->staged->abort_;
      session->staged = transfer.get();
    }
    if (access == rules::Access::kDownload) pending = allocation->pending;
  }

  if (previous_staged) {
    // Its client may have given up on it with copies still queued.
    previous_staged->Abort("a later transfer took over the session's window.");
    previous_staged->AwaitCopy();
  }
  if (transfer->grant().path == Path::kStaged && !session->window->committed) {
    RETURN_IF_ERROR(session->window->pages.Commit());
    session->window->committed = true;
  }
  for (const std::shared_ptr<Work>& work : pending) RETURN_IF_ERROR(work->submission->Wait());
  if (access == rules::Access::kRead && transfer->allocation_->storage->cache) {
    WarningList warnings;
    for (const Range range : Union(transfer->grant().ranges)) {
      warnings.CheckHostRead(*transfer->allocation_, name, range);
    }
    ASSIGN_OR_RETURN(transfer->grant_.warnings, warnings.Conclude(*session, verb));
  }
  return transfer;
}

void Core::EndTransfer(Transfer* transfer) {
  const std::unique_ptr<Transfer> owned(transfer);
  Garbage garbage;
  const std::lock_guard lock(mutex_);
  Session& session = *transfer->session_;
  session.transfers.erase(transfer);
  transfer->allocation_->transfers.erase(transfer);
  if (session.staged == transfer) session.staged = nullptr;
  tickets_.Drop(transfer->grant().ticket, garbage);
}

}  // namespace vkmap::core
