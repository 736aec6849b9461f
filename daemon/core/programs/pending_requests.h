// The questions that wait for a program's publisher, and their answers.
#ifndef VKMAP_DAEMON_CORE_PROGRAMS_PENDING_REQUESTS_H_
#define VKMAP_DAEMON_CORE_PROGRAMS_PENDING_REQUESTS_H_

#include <chrono>
#include <condition_variable>
#include <deque>
#include <map>
#include <memory>
#include <mutex>
#include <optional>

#include "daemon/core/tickets.h"
#include "vkmap/types.h"

namespace vkmap::core {

// The most that is kept of a publisher's sentence, and that is asked for in one read.
inline constexpr size_t kMaxTextSize = 2 * kKiB;
inline constexpr uint64_t kReadSize = 512 * kKiB;

struct Reply {
  Answer answer;
  std::shared_ptr<const Tickets::Import> pages;  // Of a look, from a local publisher.
};

// Thread-safe. A publisher may be slow, stopped or wrong, so every wait has a deadline, and
// nothing piles up for one that does not listen.
class PendingRequests {
 public:
  // Returns the question's id, which must be given to Await or to Withdraw.
  uint64_t Ask(Question question);
  // Empty if the deadline or a call of End comes first. The question then stays open.
  std::optional<Reply> Await(uint64_t id, Clock::time_point deadline);
  // Returns whether the publisher has heard it.
  bool Withdraw(uint64_t id);
  // For a question that has no answer.
  void Tell(Question question);

  // The publisher's side. Next is empty if no question comes in time.
  std::optional<Question> Next(Clock::time_point deadline);
  void Deliver(Reply reply);

  void End();
  bool ended();

 private:
  std::mutex mutex_;  // Guards all below.
  std::condition_variable asked_;
  std::condition_variable answered_;
  std::deque<Question> unheard_;
  std::map<uint64_t, std::optional<Reply>> open_;
  uint64_t last_id_ = 0;
  bool ended_ = false;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_PROGRAMS_PENDING_REQUESTS_H_
