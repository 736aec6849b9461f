// Trades tickets for descriptors, on the socket beside the gRPC one.
#ifndef VKMAP_DAEMON_SERVICE_DESCRIPTOR_SERVER_H_
#define VKMAP_DAEMON_SERVICE_DESCRIPTOR_SERVER_H_

#include <condition_variable>
#include <list>
#include <mutex>

#include "common/system/posix.h"
#include "daemon/core/tickets.h"

namespace vkmap::service {

// Gives each connection a thread, because a peer can make even closing a
// descriptor block. When too many are silent, the oldest has to go.
class DescriptorServer {
 public:
  explicit DescriptorServer(core::Tickets& tickets) : tickets_(tickets) {}
  // Hangs up, and waits for the threads.
  ~DescriptorServer();

  // Returns at once. Thread-safe.
  void Serve(UniqueFd connection);

 private:
  void Exchange(UniqueFd connection);

  core::Tickets& tickets_;
  std::mutex mutex_;
  std::condition_variable thread_ended_;
  std::list<int> waiting_;  // Guarded by mutex_. Yet to send a ticket, oldest first.
  int threads_ = 0;         // Guarded by mutex_.
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_DESCRIPTOR_SERVER_H_
