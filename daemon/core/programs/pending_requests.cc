#include "daemon/core/programs/pending_requests.h"

#include <utility>

namespace vkmap::core {

uint64_t PendingRequests::Ask(Question question) {
  const std::lock_guard lock(mutex_);
  question.id = ++last_id_;
  open_[question.id];
  unheard_.push_back(question);
  asked_.notify_one();
  return question.id;
}

std::optional<Reply> PendingRequests::Await(uint64_t id, Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  const auto question = open_.find(id);
  if (question == open_.end()) return std::nullopt;
  answered_.wait_until(lock, deadline, [&] { return ended_ || question->second; });
  if (!question->second) return std::nullopt;
  return std::move(open_.extract(question).mapped());
}

bool PendingRequests::Withdraw(uint64_t id) {
  const std::lock_guard lock(mutex_);
  open_.erase(id);
  return std::erase_if(unheard_, [&](const Question& question) { return question.id == id; }) == 0;
}

void PendingRequests::Tell(Question question) {
  const std::lock_guard lock(mutex_);
  question.id = ++last_id_;
  unheard_.push_back(question);
  asked_.notify_one();
}

std::optional<Question> PendingRequests::Next(Clock::time_point deadline) {
  std::unique_lock lock(mutex_);
  asked_.wait_until(lock, deadline, [&] { return ended_ || !unheard_.empty(); });
  if (ended_ || unheard_.empty()) return std::nullopt;
  const Question question = unheard_.front();
  unheard_.pop_front();
  return question;
}

void PendingRequests::Deliver(Reply reply) {
  const std::lock_guard lock(mutex_);
  const auto question = open_.find(reply.answer.question);
  // Otherwise a publisher that guesses ids could finish looks without ever hearing of their ends.
  const bool heard = unheard_.empty() || reply.answer.question < unheard_.front().id;
  if (question == open_.end() || question->second || !heard) return;
  question->second = std::move(reply);
  answered_.notify_all();
}

void PendingRequests::End() {
  const std::lock_guard lock(mutex_);
  ended_ = true;
  asked_.notify_all();
  answered_.notify_all();
}

bool PendingRequests::ended() {
  const std::lock_guard lock(mutex_);
  return ended_;
}

}  // namespace vkmap::core
