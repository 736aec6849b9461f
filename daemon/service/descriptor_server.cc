#include "daemon/service/descriptor_server.h"

#include <poll.h>
#include <sys/socket.h>

#include <system_error>
#include <thread>
#include <utility>

#include "common/system/sockets.h"
#include "proto/wire/descriptors.h"

namespace vkmap::service {
namespace {

constexpr size_t kMaxWaiting = 64;
constexpr int kMaxTicketThreads = 1024;
constexpr absl::Duration kPatience = absl::Seconds(5);

}  // namespace

DescriptorServer::~DescriptorServer() {
  std::unique_lock lock(mutex_);
  for (const int fd : waiting_) shutdown(fd, SHUT_RDWR);
  thread_ended_.wait(lock, [&] { return threads_ == 0; });
}

void DescriptorServer::Serve(UniqueFd connection) {
  SetIoTimeout(connection.get(), kPatience);
  const std::lock_guard lock(mutex_);
  if (threads_ >= kMaxTicketThreads) return;
  if (waiting_.size() >= kMaxWaiting) {
    shutdown(waiting_.front(), SHUT_RD);  // A ticket that has already arrived is still served.
    waiting_.pop_front();
  }
  const int fd = connection.get();
  try {
    std::thread([this, owned = std::move(connection)]() mutable {
      Exchange(std::move(owned));
      const std::lock_guard ending(mutex_);
      --threads_;
      thread_ended_.notify_all();
    }).detach();
  } catch (const std::system_error&) {
    return;  // No thread to be had. The client takes a slower path.
  }
  ++threads_;
  waiting_.push_back(fd);
}

void DescriptorServer::Exchange(UniqueFd connection) {
  absl::StatusOr<wire::Packet> packet = wire::ReceivePacket(connection.get(), wire::kTicketSize);
  {
    const std::lock_guard lock(mutex_);
    waiting_.remove(connection.get());
  }
  const absl::StatusOr<UniqueFd> shared =
      packet.ok() ? tickets_.Redeem(packet->bytes, std::move(packet->fd)) : packet.status();
  wire::SendReply(connection.get(), shared.ok(), shared.ok() ? shared->get() : -1).IgnoreError();
}

}  // namespace vkmap::service
