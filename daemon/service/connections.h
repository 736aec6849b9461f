// Keeps a hand on the connections that gRPC serves, to count them and to cut them.
#ifndef VKMAP_DAEMON_SERVICE_CONNECTIONS_H_
#define VKMAP_DAEMON_SERVICE_CONNECTIONS_H_

#include <cstdint>
#include <list>
#include <mutex>
#include <set>

#include "absl/time/time.h"
#include "common/posix.h"
#include "daemon/core/state.h"

namespace vkmap::service {

// Thread-safe.
class Connections {
 public:
  Connections(uint64_t limit, absl::Duration silence) : limit_(limit), silence_(silence) {}

  // Readies `fd` for gRPC. False, with a line in the log, if there is no room for it.
  bool Admit(int fd, int family);

  // Forgets closed connections, and cuts Unix ones that stay full. gRPC's keepalive
  // cannot notice those, as its ping queues behind the stuck write; for TCP the
  // kernel does. `moving` has the descriptors that carried a message since the last sweep.
  // Returns how many are left.
  size_t Sweep(const std::set<int>& moving);

  void CutAll();

 private:
  struct Connection {
    UniqueFd handle;  // A duplicate: gRPC closes its own when it likes.
    int grpc_fd = -1;
    bool is_unix = false;
    core::Clock::time_point last_moved;
  };

  void ForgetClosed();  // Needs mutex_.

  const uint64_t limit_;
  const absl::Duration silence_;
  std::mutex mutex_;
  std::list<Connection> connections_;       // Guarded by mutex_.
  core::Clock::time_point next_complaint_;  // Guarded by mutex_.
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_CONNECTIONS_H_
