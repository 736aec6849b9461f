// Listening sockets. The daemon accepts connections itself: gRPC would share its
// port with a second daemon, and stops accepting for good once it runs out of descriptors.
#ifndef VKMAP_DAEMON_SERVICE_LISTENER_H_
#define VKMAP_DAEMON_SERVICE_LISTENER_H_

#include <sys/types.h>

#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <thread>

#include "absl/status/statusor.h"
#include "common/system/posix.h"
#include "common/system/sockets.h"

namespace vkmap::service {

struct SocketAccess {
  mode_t mode = 0600;
  std::optional<gid_t> group;
};

class Listener {
 public:
  // Replaces a stale socket, and refuses a live one or any other file.
  static absl::StatusOr<std::unique_ptr<Listener>> Unix(const std::string& path, int type,
                                                        SocketAccess access);
  static absl::StatusOr<std::unique_ptr<Listener>> Tcp(const SocketAddress& address);

  // Stops accepting, and removes a Unix socket's file.
  ~Listener();

  int fd() const { return socket_.get(); }

  // Calls `accept` for each connection, on the listener's own thread.
  void Start(std::function<void(UniqueFd)> accept);

 private:
  Listener(UniqueFd socket, std::string path)
      : socket_(std::move(socket)), path_(std::move(path)) {}

  UniqueFd socket_;
  std::string path_;
  std::jthread thread_;
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_LISTENER_H_
