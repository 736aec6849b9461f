#include "proto/wire/descriptors.h"

#include <sys/socket.h>

#include <array>
#include <cstring>
#include <utility>
#include <vector>

#include "common/base/status_macros.h"
#include "common/system/sockets.h"

namespace vkmap::wire {
namespace {

constexpr char kAccepted = 0;
constexpr char kRefused = 1;

struct Control {
  alignas(cmsghdr) std::array<char, CMSG_SPACE(sizeof(int))> bytes{};
};

}  // namespace

absl::Status SendPacket(int socket, const std::string& bytes, int fd) {
  std::string payload = bytes;
  iovec io{payload.data(), payload.size()};
  msghdr message{.msg_iov = &io, .msg_iovlen = 1};
  Control control;
  if (fd >= 0) {
    message.msg_control = control.bytes.data();
    message.msg_controllen = control.bytes.size();
    cmsghdr* header = CMSG_FIRSTHDR(&message);
    header->cmsg_len = CMSG_LEN(sizeof fd);
    header->cmsg_level = SOL_SOCKET;
    header->cmsg_type = SCM_RIGHTS;
    std::memcpy(CMSG_DATA(header), &fd, sizeof fd);
  }
  if (RetryOnInterrupt([&] { return sendmsg(socket, &message, MSG_NOSIGNAL); }) < 0) {
    return ErrnoError("Cannot send on the descriptor socket");
  }
  return absl::OkStatus();
}

absl::StatusOr<Packet> ReceivePacket(int socket, size_t size) {
  Packet packet{std::string(size, '\0')};
  iovec io{packet.bytes.data(), size};
  Control control;
  msghdr message{.msg_iov = &io,
                 .msg_iovlen = 1,
                 .msg_control = control.bytes.data(),
                 .msg_controllen = control.bytes.size()};
  const ssize_t got = RetryOnInterrupt([&] { return recvmsg(socket, &message, MSG_CMSG_CLOEXEC); });
  if (got < 0) return ErrnoError("Cannot receive on the descriptor socket");

  std::vector<UniqueFd> fds;  // Padding leaves room for a second one.
  const cmsghdr* header = CMSG_FIRSTHDR(&message);
  if (header != nullptr && header->cmsg_level == SOL_SOCKET && header->cmsg_type == SCM_RIGHTS) {
    for (size_t at = 0; CMSG_LEN(at + sizeof(int)) <= header->cmsg_len; at += sizeof(int)) {
      int fd = -1;
      std::memcpy(&fd, CMSG_DATA(header) + at, sizeof fd);
      fds.emplace_back(fd);
    }
  }
  if ((message.msg_flags & MSG_CTRUNC) != 0 && fds.empty()) {
    return ErrnoError("Cannot receive a descriptor", EMFILE);
  }
  if (static_cast<size_t>(got) != size || fds.size() > 1 ||
      (message.msg_flags & (MSG_TRUNC | MSG_CTRUNC)) != 0) {
    return absl::UnavailableError("The descriptor socket closed, or carried a malformed packet.");
  }
  if (!fds.empty()) packet.fd = std::move(fds.front());
  return packet;
}

absl::Status SendReply(int socket, bool accepted, int fd) {
  return SendPacket(socket, std::string(1, accepted ? kAccepted : kRefused), fd);
}

absl::StatusOr<UniqueFd> Redeem(const std::string& socket_path, const std::string& ticket, int fd,
                                absl::Duration timeout) {
  ASSIGN_OR_RETURN(const SocketAddress address,
                   SocketAddress::Unix(DescriptorSocketPath(socket_path)));
  ASSIGN_OR_RETURN(const UniqueFd socket, Connect(address, SOCK_SEQPACKET, timeout));
  RETURN_IF_ERROR(SendPacket(socket.get(), ticket, fd));
  ASSIGN_OR_RETURN(Packet reply, ReceivePacket(socket.get(), 1));
  if (reply.bytes.front() != kAccepted) {
    return absl::PermissionDeniedError("The daemon refused the ticket: unknown, used or expired.");
  }
  return std::move(reply.fd);
}

}  // namespace vkmap::wire
