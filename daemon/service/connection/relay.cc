#include "daemon/service/connection/relay.h"

#include <poll.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <new>
#include <utility>

#include "common/base/status_macros.h"

namespace vkmap::service {
namespace {

// With this much waiting for handlers, the client waits too. gRPC's own flow control does not see
// to that, as it widens its windows without limit on a fast link.
constexpr uint64_t kMaxWaiting = 32 * kMiB;
constexpr std::chrono::milliseconds kStall(100);
// Payload of this size is spliced. In clear, a read is no larger, so as to leave the most for that.
constexpr uint64_t kSpliceSize = 32 * kKiB;
constexpr uint64_t kTlsReadSize = 256 * kKiB;

using Buffer = std::array<std::byte, kTlsReadSize>;

absl::StatusOr<Bytes> Read(int socket, Buffer& buffer, bool tls) {
  ASSIGN_OR_RETURN(const size_t size,
                   Received(read(socket, buffer.data(), tls ? kTlsReadSize : kSpliceSize)));
  return Bytes(buffer).first(size);
}

pollfd Awaiting(const UniqueFd& fd, bool reading, bool writing) {
  return {fd.get(), static_cast<int16_t>((reading ? POLLIN : 0) | (writing ? POLLOUT : 0)), 0};
}

}  // namespace

Relay::Relay(Parts parts, Pipes& pipes)
    : parts_(std::move(parts)),
      pipes_(pipes),
      to_client_(parts_.client.get()),
      to_server_(parts_.server.get()),
      ready_(!parts_.tls),
      meter_(parts_.tag) {}

absl::Status Relay::Run(absl::FunctionRef<void(uint64_t)> report) {
  absl::Status status;
  try {
    for (uint64_t reported = 0; (status = Step()).ok();) {
      std::unique_lock lock(mutex_);
      const uint64_t held = meter_.buffered() + to_client_.queued();
      lock.unlock();
      if (std::exchange(reported, held) != held) report(held);
    }
  } catch (const std::bad_alloc&) {
    status = absl::ResourceExhaustedError("needs memory that the daemon does not have");
  }
  to_client_.Flush().IgnoreError();  // Such as the alert that says what TLS did not like.
  const std::lock_guard lock(mutex_);
  parts_ = {};
  return status;
}

void Relay::Cut() {
  const std::lock_guard lock(mutex_);
  if (parts_.client.valid()) shutdown(parts_.client.get(), SHUT_RDWR);
}

void Relay::Delivered(uint32_t stream, uint64_t size) {
  const std::lock_guard lock(mutex_);
  meter_.Delivered(stream, size);
  last_progress_ = Clock::now();
}

void Relay::Unclog() { unclog_until_ = Clock::now() + std::chrono::milliseconds(500); }

std::vector<std::string> Relay::CertificateNames() const {
  const std::lock_guard lock(mutex_);
  return certificate_names_;
}

bool Relay::MustPause() {
  const std::lock_guard lock(mutex_);
  const Clock::time_point now = Clock::now();
  if (meter_.waiting() <= kMaxWaiting) {
    extra_room_ = 0;
    last_progress_ = now;
  } else if (now - last_progress_ > kStall) {
    // The handlers may be waiting for something further on in the socket, such as a window update.
    extra_room_ += kMaxMessageSize;
    last_progress_ = now;
  }
  if (meter_.waiting() <= kMaxWaiting + extra_room_) return false;
  heard = true;  // Its silence is not its own.
  return true;
}

absl::Status Relay::Step() {
  const bool paused = MustPause();
  const bool clogged = to_client_.queued() > 0;
  const bool read_client = !paused && to_server_.queued() == 0;
  const bool read_server = ready_ && (!clogged || Clock::now() < unclog_until_.load());
  std::array<pollfd, 3> fds = {Awaiting(parts_.client, read_client, clogged),
                               Awaiting(parts_.server, read_server, to_server_.queued() > 0),
                               Awaiting(parts_.process, true, false)};
  const auto& [client, server, process] = fds;
  // Delivered and Unclog wake nobody, which saves a descriptor, so this looks now and then.
  const int wait_ms = paused                                     ? 2
                      : clogged                                  ? 100
                      : to_client_.roomy() || to_server_.roomy() ? 200
                                                                 : -1;
  if (poll(fds.data(), fds.size(), wait_ms) == 0) {
    to_client_.Trim();
    to_server_.Trim();
  }

  if (process.revents != 0) return absl::UnavailableError("The client's process has ended.");
  if ((client.revents & (POLLHUP | POLLERR)) != 0) return Received(0).status();
  if ((client.revents & (POLLIN | POLLOUT)) != 0) heard = true;
  if ((client.revents & POLLIN) != 0) RETURN_IF_ERROR(ReadClient());
  if ((server.revents & POLLIN) != 0) {
    RETURN_IF_ERROR(ReadServer());
  } else if ((server.revents & (POLLHUP | POLLERR)) != 0) {
    return Received(0).status();
  }
  RETURN_IF_ERROR(to_server_.Flush());
  const uint64_t queued = to_client_.queued();
  RETURN_IF_ERROR(to_client_.Flush());
  if (clogged && to_client_.queued() < queued) heard = true;  // It is reading, if slowly.
  return absl::OkStatus();
}

absl::Status Relay::ReadClient() {
  std::unique_lock lock(mutex_);
  const uint64_t opaque = parts_.tls ? 0 : meter_.OpaqueFromClient();
  lock.unlock();
  if (opaque >= kSpliceSize) {
    ASSIGN_OR_RETURN(const bool done,
                     to_server_.TrySplice(parts_.client.get(), opaque, pipes_, [&](uint64_t size) {
                       const std::lock_guard counting(mutex_);
                       meter_.SkipFromClient(size);
                     }));
    if (done) return absl::OkStatus();
  }
  Buffer buffer;
  ASSIGN_OR_RETURN(const Bytes bytes, Read(parts_.client.get(), buffer, parts_.tls != nullptr));
  if (!parts_.tls) return TakePlain(bytes);
  RETURN_IF_ERROR(parts_.tls->Decrypt(bytes, to_client_.queue(),
                                      [&](Bytes plain) { return TakePlain(plain); }));
  if (!ready_ && parts_.tls->established()) {
    ready_ = true;
    lock.lock();
    certificate_names_ = parts_.tls->CertificateNames();
  }
  return absl::OkStatus();
}

absl::Status Relay::TakePlain(Bytes plain) {
  const std::lock_guard lock(mutex_);
  return meter_.FromClient(plain, to_server_.queue());
}

absl::Status Relay::ReadServer() {
  std::unique_lock lock(mutex_);
  const uint64_t opaque = parts_.tls ? 0 : meter_.OpaqueFromServer();
  lock.unlock();
  if (opaque >= kSpliceSize) {
    ASSIGN_OR_RETURN(const bool done,
                     to_client_.TrySplice(parts_.server.get(), opaque, pipes_, [&](uint64_t size) {
                       const std::lock_guard counting(mutex_);
                       meter_.SkipFromServer(size);
                     }));
    if (done) return absl::OkStatus();
  }
  Buffer buffer;
  ASSIGN_OR_RETURN(const Bytes bytes, Read(parts_.server.get(), buffer, parts_.tls != nullptr));
  if (bytes.empty()) return absl::OkStatus();
  lock.lock();
  meter_.FromServer(bytes);
  lock.unlock();
  if (parts_.tls) return parts_.tls->Encrypt(bytes, to_client_.queue());
  to_client_.queue().append(reinterpret_cast<const char*>(bytes.data()), bytes.size());
  return absl::OkStatus();
}

}  // namespace vkmap::service
