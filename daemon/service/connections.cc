#include "daemon/service/connections.h"

#include <poll.h>
#include <sys/socket.h>

#include <vector>

#include "common/sockets.h"
#include "daemon/core/limits.h"
#include "daemon/log.h"

namespace vkmap::service {

bool Connections::Admit(int fd, int family) {
  const std::lock_guard lock(mutex_);
  if (connections_.size() >= limit_) ForgetClosed();
  absl::StatusOr<UniqueFd> handle = Duplicate(fd);
  absl::Status status = handle.status();
  if (status.ok()) status = core::CheckDescriptorHeadroom(handle->get(), core::kConnectionHeadroom);
  status.Update(core::CheckLimit("VKMAP-limit-connections", "connections (--max-connections)",
                                 connections_.size() + 1, limit_, "accept a connection"));
  const core::Clock::time_point now = core::Clock::now();
  if (!status.ok()) {
    if (now >= next_complaint_) {
      log::Warn(std::string(status.message()));
      next_complaint_ = now + std::chrono::seconds(10);
    }
    return false;
  }
  PrepareForGrpc(fd, family, silence_);
  connections_.push_back({*std::move(handle), fd, family == AF_UNIX, now});
  return true;
}

void Connections::ForgetClosed() {
  std::vector<pollfd> polls;
  polls.reserve(connections_.size());
  for (const Connection& connection : connections_) {
    polls.push_back({.fd = connection.handle.get(), .events = POLLOUT});
  }
  if (poll(polls.data(), polls.size(), 0) < 0) return;
  auto connection = connections_.begin();
  for (const pollfd& result : polls) {
    if ((result.revents & POLLOUT) != 0) connection->last_moved = core::Clock::now();
    connection = (result.revents & POLLHUP) != 0 ? connections_.erase(connection) : ++connection;
  }
}

size_t Connections::Sweep(const std::set<int>& moving) {
  const std::lock_guard lock(mutex_);
  ForgetClosed();
  const core::Clock::time_point now = core::Clock::now();
  for (Connection& connection : connections_) {
    if (moving.contains(connection.grpc_fd)) connection.last_moved = now;
    if (connection.is_unix && absl::FromChrono(now - connection.last_moved) > silence_) {
      log::Warn("Disconnecting a local client that has stopped reading its socket.");
      shutdown(connection.handle.get(), SHUT_RDWR);
    }
  }
  return connections_.size();
}

void Connections::CutAll() {
  const std::lock_guard lock(mutex_);
  for (const Connection& connection : connections_) shutdown(connection.handle.get(), SHUT_RDWR);
}

}  // namespace vkmap::service
