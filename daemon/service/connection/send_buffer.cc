#include "daemon/service/connection/send_buffer.h"

#include <fcntl.h>
#include <sys/socket.h>
#include <unistd.h>

#include <algorithm>
#include <array>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "common/base/status_macros.h"

namespace vkmap::service {

Pipes::Pipes(size_t count) {
  for (std::array<int, 2> ends{};
       free_.size() < count && pipe2(ends.data(), O_CLOEXEC | O_NONBLOCK) == 0;) {
    free_.push_back({UniqueFd(ends[0]), UniqueFd(ends[1])});
    fcntl(ends[1], F_SETPIPE_SZ, kSize);  // A smaller one only takes more turns.
  }
}

std::optional<Pipes::Pipe> Pipes::TryTake() {
  const std::lock_guard lock(mutex_);
  if (free_.empty()) return std::nullopt;
  Pipe pipe = std::move(free_.back());
  free_.pop_back();
  return pipe;
}

void Pipes::GiveBack(Pipe pipe) {
  const std::lock_guard lock(mutex_);
  free_.push_back(std::move(pipe));
}

absl::StatusOr<size_t> Received(ssize_t result) {
  if (result > 0) return result;
  if (result == 0) return absl::UnavailableError("The socket has closed.");
  if (errno == EAGAIN || errno == EINTR) return 0;
  return absl::UnavailableError(ErrnoError("The socket has broken").message());
}

absl::Status SendBuffer::Flush() {
  if (queued() == 0) return absl::OkStatus();
  ASSIGN_OR_RETURN(const size_t sent,
                   Received(send(socket_, &queue_[sent_], queued(), MSG_NOSIGNAL)));
  sent_ += sent;
  if (sent_ >= queued()) queue_.erase(0, std::exchange(sent_, 0));
  return absl::OkStatus();
}

absl::StatusOr<bool> SendBuffer::TrySplice(int source, uint64_t most, Pipes& pipes,
                                           absl::FunctionRef<void(uint64_t)> count) {
  std::optional<Pipes::Pipe> pipe = queued() == 0 ? pipes.TryTake() : std::nullopt;
  if (!pipe) return false;
  const auto move = [](int from, int to, uint64_t size) {
    return splice(from, nullptr, to, nullptr, size, SPLICE_F_NONBLOCK);
  };
  size_t left = 0;
  // A pipe that may still hold one client's bytes is never used for another's.
  const absl::Cleanup give_back = [&] {
    if (left == 0) pipes.GiveBack(*std::move(pipe));
  };
  ASSIGN_OR_RETURN(left, Received(move(source, pipe->in.get(), std::min(most, Pipes::kSize))));
  if (left == 0) return false;  // Only a read gets past TCP's urgent mark.
  count(left);
  // If this fails, so will the next Flush.
  left -= std::max<ssize_t>(move(pipe->out.get(), socket_, left), 0);
  queue_.resize(left);
  while (left > 0) {
    ASSIGN_OR_RETURN(const size_t got,
                     Received(read(pipe->out.get(), &queue_[queue_.size() - left], left)));
    left -= got;
  }
  return true;
}

void SendBuffer::Trim() {
  if (roomy()) std::string().swap(queue_);
}

}  // namespace vkmap::service
