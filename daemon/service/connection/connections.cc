#include "daemon/service/connection/connections.h"

#include <netinet/in.h>
#include <netinet/tcp.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <system_error>
#include <thread>
#include <utility>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/system/sockets.h"
#include "daemon/log.h"

namespace vkmap::service {
namespace {

// Loopback has no congestion to avoid. Where the system's default is BBR, its pacing timers would
// halve the rate of spliced sends. Reno has none, and every kernel has it.
void DisablePacing(int socket) {
  constexpr std::string_view kReno = "reno";
  setsockopt(socket, IPPROTO_TCP, TCP_CONGESTION, kReno.data(), kReno.size());
}

}  // namespace

Connection::Connection(std::string peer, std::string name, absl::Duration timeout,
                       Relay::Parts parts, Pipes& pipes)
    : peer_(std::move(peer)),
      name_(std::move(name)),
      relay_(std::move(parts), pipes),
      timeout_(timeout) {}

std::string Connection::Describe() const {
  const std::string tenant = Tenant();
  return tenant.empty() ? name_ : absl::StrCat(name_, " of tenant ", Quote(tenant));
}

std::string Connection::Tenant() const {
  const std::lock_guard lock(mutex_);
  return claims_.empty() ? "" : claims_.begin()->first;
}

bool Connection::Claim(core::Pool& pool, const std::string& tenant) {
  const std::lock_guard lock(mutex_);
  if (claims_.contains(tenant)) return true;
  core::Pool::Unit unit = ended_ ? nullptr : pool.TryTake(tenant);
  return unit && claims_.emplace(tenant, std::move(unit)).second;
}

void Connection::Tolerate(absl::Duration timeout) {
  const std::lock_guard lock(mutex_);
  timeout_ = std::max(timeout_, timeout);
  had_session_ = true;
}

std::optional<absl::Duration> Connection::TimedOut() const {
  const std::lock_guard lock(mutex_);
  return silence_ >= timeout_ && !relay_.heard ? std::optional(timeout_) : std::nullopt;
}

bool Connection::Age(absl::Duration elapsed, absl::Duration grace) {
  const std::lock_guard lock(mutex_);
  silence_ = relay_.heard.exchange(false) ? absl::ZeroDuration() : silence_ + elapsed;
  if (silence_ < timeout_) return true;
  if (silence_ - elapsed >= timeout_) claims_.clear();  // By now, its sessions have been ended.
  return had_session_ && silence_ < timeout_ + grace;
}

void Connection::End() {
  const std::lock_guard lock(mutex_);
  claims_.clear();
  ended_ = true;
}

Connections::Connections(const core::Limits& limits, Options options)
    : limits_(limits), options_(std::move(options)), pipes_(8) {}

UniqueFd Connections::Admit(UniqueFd socket, int family) {
  absl::StatusOr<UniqueFd> started = Start(std::move(socket), family);
  if (started.ok()) return *std::move(started);
  const std::lock_guard lock(mutex_);
  if (const core::Clock::time_point now = core::Clock::now(); now >= next_complaint_) {
    log::Warn(std::string(started.status().message()));
    next_complaint_ = now + std::chrono::seconds(10);
  }
  return {};
}

absl::Status Connections::MakeRoom(std::unique_lock<std::mutex>& lock) {
  if (connections_.size() >= limits_.connections) {
    const auto stranger =
        std::ranges::find_if(connections_, [](const auto& one) { return one->Tenant().empty(); });
    if (stranger != connections_.end()) {
      log::Debug("Disconnecting " + (*stranger)->Describe() + " to make room.");
      (*stranger)->relay().Cut();
      ended_.wait_for(lock, std::chrono::seconds(1),
                      [&] { return connections_.size() < limits_.connections; });
    }
  }
  return core::CheckLimit("VKMAP-limit-connections",
                          "connections (--max-connections, RLIMIT_NOFILE)", connections_.size() + 1,
                          limits_.connections, "accept a connection");
}

absl::StatusOr<UniqueFd> Connections::Start(UniqueFd socket, int family) {
  const std::lock_guard turn(admitting_);
  std::unique_lock lock(mutex_);
  RETURN_IF_ERROR(MakeRoom(lock));
  std::array<int, 2> pair{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data()) != 0) {
    return ErrnoError("Cannot accept a connection");
  }
  UniqueFd for_grpc(pair[0]);
  // The tag is a secret, so that no call can pass for one on another connection.
  const std::string tag = absl::BytesToHexString(RandomBytes(12));
  Relay::Parts parts{.client = std::move(socket), .server = UniqueFd(pair[1]), .tag = tag};
  PrepareForGrpc(parts.client.get(), family);
  for (const int end : pair) PrepareForGrpc(end, AF_UNIX);

  std::shared_ptr<Connection> connection;
  if (family == AF_UNIX) {
    PeerProcess process = FindPeerProcess(parts.client.get());
    parts.process = std::move(process.pidfd);
    connection = std::make_shared<Connection>(
        "unix", absl::StrCat("unix (pid ", process.pid, ", uid ", process.uid, ")"),
        absl::InfiniteDuration(), std::move(parts), pipes_);
  } else {
    const absl::StatusOr<SocketAddress> peer = SocketAddress::PeerOf(parts.client.get());
    if (!peer.ok()) return UniqueFd();  // It has gone already.
    if (peer->IsLocal()) DisablePacing(parts.client.get());
    if (options_.tls) {
      ASSIGN_OR_RETURN(parts.tls, TlsStream::Create(*options_.tls));
    }
    connection = std::make_shared<Connection>(peer->ToString(), peer->ToString(), options_.timeout,
                                              std::move(parts), pipes_);
  }
  const auto entry = connections_.insert(connections_.end(), std::move(connection));
  try {
    std::thread(&Connections::Serve, this, entry, tag).detach();
  } catch (const std::system_error& error) {
    connections_.erase(entry);
    return ErrnoError("Cannot start a connection's thread", error.code().value());
  }
  by_tag_[tag] = entry;
  return for_grpc;
}

void Connections::Serve(Entries::iterator entry, const std::string& tag) {
  Connection& connection = **entry;
  const absl::Status end = connection.relay().Run([&](uint64_t held) {
    const std::lock_guard lock(mutex_);
    Account(connection, held);
    if (held_ > limits_.buffered) Shed();
  });
  if (absl::IsUnavailable(end)) {
    log::Debug(
        absl::StrCat("The connection of ", connection.Describe(), " is over. ", end.message()));
  } else {
    log::Warn(absl::StrCat("Disconnected ", connection.Describe(), ": it ", end.message(), "."));
  }
  connection.End();
  const std::lock_guard lock(mutex_);
  Account(connection, 0);
  by_tag_.erase(tag);
  connections_.erase(entry);
  ended_.notify_all();
}

void Connections::Account(Connection& connection, uint64_t held) {
  if (connection.dropped_) return;
  held_ += held - std::exchange(connection.held_, held);
}

// Cuts the fullest connection of the tenant whose connections hold the most. Strangers count as
// one.
void Connections::Shed() {
  struct Holdings {
    uint64_t bytes = 0;
    Connection* fullest = nullptr;
  };
  std::map<std::string, Holdings> tenants;
  const Holdings* most = nullptr;
  for (const std::shared_ptr<Connection>& connection : connections_) {
    Holdings& holdings = tenants[connection->Tenant()];
    holdings.bytes += connection->held_;
    if (holdings.fullest == nullptr || connection->held_ > holdings.fullest->held_)
      holdings.fullest = connection.get();
    if (most == nullptr || holdings.bytes > most->bytes) most = &holdings;
  }
  if (most == nullptr) return;
  Connection& culprit = *most->fullest;
  log::Warn(absl::StrCat("Disconnecting ", culprit.Describe(), ": it makes the daemon buffer ",
                         FormatSize(culprit.held_), ", and all connections together may take ",
                         FormatSize(limits_.buffered), ". [VKMAP-limit-buffered]"));
  Account(culprit, 0);
  culprit.dropped_ = true;
  culprit.relay().Cut();
}

std::shared_ptr<Connection> Connections::Find(const std::string& tag) {
  const std::lock_guard lock(mutex_);
  const auto found = by_tag_.find(tag);
  return found == by_tag_.end() ? nullptr : *found->second;
}

size_t Connections::Sweep() {
  const core::Clock::time_point now = core::Clock::now();
  // Time in which the daemon itself stood still is not its clients' silence.
  const absl::Duration elapsed =
      std::min(absl::FromChrono(now - std::exchange(last_sweep_, now)), absl::Milliseconds(500));
  const std::lock_guard lock(mutex_);
  for (const std::shared_ptr<Connection>& connection : connections_) {
    if (!connection->Age(elapsed, options_.grace)) connection->relay().Cut();
  }
  return connections_.size();
}

void Connections::CutAll() {
  std::unique_lock lock(mutex_);
  for (const std::shared_ptr<Connection>& connection : connections_) connection->relay().Cut();
  ended_.wait(lock, [&] { return connections_.empty(); });
}

}  // namespace vkmap::service
