// A nonblocking socket's sending side, with the bytes that it has not taken yet.
#ifndef VKMAP_DAEMON_SERVICE_CONNECTION_SEND_BUFFER_H_
#define VKMAP_DAEMON_SERVICE_CONNECTION_SEND_BUFFER_H_

#include <cstdint>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "common/system/posix.h"

namespace vkmap::service {

// A few pipes, through which the kernel passes pages from socket to socket without a copy. One is
// borrowed only for the length of two system calls. Thread-safe.
class Pipes {
 public:
  static constexpr uint64_t kSize = kMiB;
  struct Pipe {
    UniqueFd out;
    UniqueFd in;
  };

  explicit Pipes(size_t count);

  std::optional<Pipe> TryTake();
  // `pipe` is empty.
  void GiveBack(Pipe pipe);

 private:
  std::mutex mutex_;
  std::vector<Pipe> free_;  // Guarded by mutex_.
};

// An error means that the connection is over. Not thread-safe.
class SendBuffer {
 public:
  explicit SendBuffer(int socket) : socket_(socket) {}

  // Append to this, and then Flush.
  std::string& queue() { return queue_; }
  uint64_t queued() const { return queue_.size() - sent_; }

  // Sends as much of the queue as the socket takes.
  absl::Status Flush();
  // Moves up to `most` bytes from the socket `source`, and tells `count` how many before they go
  // on. False, with nothing done, if the bytes must be read instead.
  absl::StatusOr<bool> TrySplice(int source, uint64_t most, Pipes& pipes,
                                 absl::FunctionRef<void(uint64_t)> count);

  // Whether an empty queue holds on to memory, which Trim gives back.
  bool roomy() const { return queued() == 0 && queue_.capacity() > 4 * kKiB; }
  void Trim();

 private:
  const int socket_;
  std::string queue_;
  size_t sent_ = 0;  // Of queue_.
};

// The bytes that a nonblocking read or splice has moved, which may be none, or the socket's end.
absl::StatusOr<size_t> Received(ssize_t result);

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_CONNECTION_SEND_BUFFER_H_
