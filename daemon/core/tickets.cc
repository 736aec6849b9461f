// Tickets: the single-use secrets for which descriptors change hands.
#include "absl/strings/ascii.h"
#include "common/base/status_macros.h"
#include "daemon/core/core.h"
#include "proto/wire/descriptors.h"

namespace vkmap::core {
namespace {

absl::Status TicketError() {
  return Refuse(absl::StatusCode::kPermissionDenied, "use the ticket",
                {.rule = "VKMAP-ticket-valid",
                 .message = "it is unknown, used or expired, or is for another step.",
                 .field = "ticket"});
}

}  // namespace

absl::StatusOr<std::string> Core::IssueTicket(Session& session, Ticket::Kind kind, int fd,
                                              std::shared_ptr<const void> pin) {
  RETURN_IF_ERROR(CheckLimit("VKMAP-limit-tickets", "unused tickets a session (--max-tickets)",
                             session.tickets.size() + 1, limits_.tickets, "issue a ticket"));
  std::string secret = RandomBytes(wire::kTicketSize);
  tickets_[secret] = {kind, &session,
                      Clock::now() + absl::ToChronoNanoseconds(limits_.ticket_lifetime), fd,
                      std::move(pin)};
  session.tickets.insert(secret);
  return secret;
}

void Core::DropTicket(const std::string& secret, Garbage& garbage) {
  auto ticket = tickets_.extract(secret);
  if (ticket.empty()) return;
  garbage.push_back(std::move(ticket.mapped().pin));
  ticket.mapped().session->tickets.erase(secret);
}

absl::StatusOr<std::string> Core::BeginImport(Session& session) {
  ASSIGN_OR_RETURN(const auto lock, Enter(session, Needs::kWriting));
  if (!session.window) {
    return Refuse(absl::StatusCode::kFailedPrecondition, "import memory",
                  {.rule = "VKMAP-needs-direct",
                   .message = "that needs the direct path, but the session has no shared memory.",
                   .field = "session"});
  }
  const std::string& tenant = session.tenant().name;
  Pool::Unit descriptor = shared_pages_.TryTake(tenant);
  if (!descriptor) {
    return Refuse(absl::StatusCode::kResourceExhausted, "import memory",
                  PoolExhausted("VKMAP-limit-descriptors", "descriptors (RLIMIT_NOFILE)",
                                shared_pages_.HeldBy(tenant)));
  }
  ASSIGN_OR_RETURN(std::string secret,
                   IssueTicket(session, Ticket::Kind::kAwaitingImport, -1, nullptr));
  tickets_[secret].descriptor = std::move(descriptor);
  return secret;
}

absl::StatusOr<UniqueFd> Core::RedeemTicket(const std::string& secret, UniqueFd fd) {
  // Only a memfd is kept: closing some other kinds of file can block for as long as
  // their owner likes, and that must happen on this thread, outside the lock.
  const bool attached = fd.valid();
  const auto kept = std::make_shared<UniqueFd>();
  if (attached && SealedSize(fd.get()).ok()) *kept = std::move(fd);

  Garbage garbage;
  const std::lock_guard lock(mutex_);
  const auto found = tickets_.find(secret);
  if (found == tickets_.end() || found->second.expires <= Clock::now() ||
      found->second.session->principal->revoked) {
    return TicketError();
  }
  Ticket& ticket = found->second;
  if (ticket.kind == Ticket::Kind::kAwaitingImport && attached) {
    ticket = {Ticket::Kind::kImported, ticket.session, ticket.expires, kept->get(), kept,
              ticket.descriptor};
    return UniqueFd();
  }
  if (ticket.kind != Ticket::Kind::kShare || attached) return TicketError();
  absl::StatusOr<UniqueFd> shared = Duplicate(ticket.fd);
  DropTicket(secret, garbage);
  return shared;
}

absl::StatusOr<Pool::Unit> Core::TakeImport(Session& session, const std::string& secret,
                                            device::MemoryRequest& memory) {
  const uint64_t size = memory.size;
  Pool::Unit descriptor;
  Garbage garbage;  // Keeps `fd` open.
  int fd = -1;
  {
    const std::lock_guard lock(mutex_);
    const auto found = tickets_.find(secret);
    if (found == tickets_.end() || found->second.session != &session ||
        found->second.kind != Ticket::Kind::kImported) {
      return TicketError();
    }
    fd = found->second.fd;
    descriptor = found->second.descriptor;
    DropTicket(secret, garbage);
  }
  absl::StatusOr<SharedPages> pages = SharedPages::Adopt(fd, size);
  if (pages.ok()) {
    memory.pages = *std::move(pages);
    return descriptor;
  }
  if (absl::IsResourceExhausted(pages.status())) return pages.status();
  std::string problem(pages.status().message());
  problem[0] = absl::ascii_tolower(problem[0]);
  return Refuse(
      absl::StatusCode::kInvalidArgument, "import memory",
      {.rule = "VKMAP-import-sealed", .message = problem, .field = "memfd", .value = size});
}

}  // namespace vkmap::core
