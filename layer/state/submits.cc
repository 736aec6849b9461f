#include "layer/state/submits.h"

#include <algorithm>
#include <iterator>

#include "layer/state/process.h"

namespace vkmap::layer {
namespace {

// A program that never waits in a way that is followed must not pile these up.
constexpr size_t kMaxInFlight = 1024;
constexpr size_t kMaxSignals = 16384;

}  // namespace

bool Submits::Raise(VkSemaphore semaphore, uint64_t value) {
  const auto timeline = timelines_.find(semaphore);
  if (timeline == timelines_.end() || timeline->second >= value) return false;
  timeline->second = value;
  return true;
}

void Submits::SignalTimeline(VkSemaphore semaphore, uint64_t value) {
  if (Raise(semaphore, value)) Advance();
}

void Submits::Forget(const void* fence_or_semaphore) {
  // Another process may have ended a wait for it, and the next semaphore may get its handle.
  if (blocked_) Advance();
  timelines_.erase(fence_or_semaphore);
  signals_.erase(signals_.lower_bound({fence_or_semaphore, 0}),
                 signals_.upper_bound({fence_or_semaphore, UINT64_MAX}));
}

void Submits::Submit(size_t queue, std::vector<Batch> batches) {
  if (blocked_) Advance();  // Whatever another process has let go meanwhile is late. These are not.
  for (Batch& batch : batches) {
    batch.queue = queue;
    batch.serial = ++last_serial_;
    queues_[queue].waiting.push_back(std::move(batch));
  }
  Advance();
}

bool Submits::IsBlocked() {
  Advance();
  DropFences();
  return blocked_ || !blocking_fences_.empty();
}

void Submits::DropFences() {
  std::erase_if(blocking_fences_, [&](VkFence fence) {
    if (device_.next.GetFenceStatus(device_.handle, fence) == VK_NOT_READY) return false;
    device_.next.DestroyFence(device_.handle, fence, nullptr);
    return true;
  });
}

bool Submits::WouldBlock(const Batch& batch) {
  return IsBlocked() ||
         !std::ranges::all_of(batch.waits, [&](const auto& wait) { return IsMet(wait); });
}

bool Submits::IsMet(const Batch::Values::value_type& wait) const {
  const auto timeline = timelines_.find(wait.first);
  if (timeline == timelines_.end() || timeline->second >= wait.second) return true;
  uint64_t reached = 0;
  return device_.next.GetSemaphoreCounterValue(device_.handle, wait.first, &reached) ==
             VK_SUCCESS &&
         reached >= wait.second;
}

void Submits::Advance() {
  bool late = false;
  const auto is_met = [&](const Batch::Values::value_type& wait) {
    if (!IsMet(wait)) return false;
    // Another process gave the signal. A batch that has only just come cannot have been running.
    late |= blocked_ && timelines_.contains(wait.first) && timelines_[wait.first] < wait.second;
    return true;
  };
  for (bool raised = true; std::exchange(raised, false);) {
    for (auto& [index, queue] : queues_) {
      std::deque<Batch>& waiting = queue.waiting;
      for (; !waiting.empty() && std::ranges::all_of(waiting.front().waits, is_met);
           waiting.pop_front()) {
        for (const auto& [semaphore, value] : waiting.front().signals)
          raised |= Raise(semaphore, value);
        Start(std::move(waiting.front()), late);
      }
    }
  }
  blocked_ =
      std::ranges::any_of(queues_, [](const auto& one) { return !one.second.waiting.empty(); });
}

Submits::Signal Submits::SignalOf(const Batch::Values::value_type& value) const {
  return {value.first, timelines_.contains(value.first) ? value.second : 0};
}

void Submits::Start(Batch batch, bool late) {
  for (const auto& [transition, resource] : std::exchange(batch.transitions, {}))
    Apply(transition, *resource, device_.queues[batch.queue].family);
  // If a later batch has overtaken this one, its writes are later than was noted at its submit.
  if (batch.serial < latest_started_) RenewWrites(batch.aliased_writes, device_.clock);
  latest_started_ = std::max(latest_started_, batch.serial);
  batch.aliased_writes = {};
  Notify(&Observer::OnStart, device_, batch, late);
  batch.accesses = {};
  if (in_flight_.empty() || signals_.size() > kMaxSignals) signals_.clear();
  if (in_flight_.empty() && !batch.awaited) return;  // Its signals would retire nothing.

  Clock& clock = queues_[batch.queue].clock;
  for (const auto& wait : batch.waits) {
    const Clock* before = Find(SignalOf(wait));
    if (before == nullptr) continue;
    for (const auto& [other, serial] : *before) clock[other] = std::max(clock[other], serial);
  }
  clock[batch.queue] = batch.serial;
  for (const auto& signal : batch.signals) signals_[SignalOf(signal)] = clock;
  if (batch.fence != VK_NULL_HANDLE) signals_[{batch.fence, 0}] = clock;
  if (batch.awaited) in_flight_.push_back(std::move(batch));
  if (in_flight_.size() > kMaxInFlight) in_flight_.pop_front();
}

const Submits::Clock* Submits::Find(Signal signal) const {
  auto found = signals_.upper_bound(signal);
  if (found == signals_.begin()) return nullptr;
  --found;
  return found->first.first == signal.first ? &found->second : nullptr;
}

void Submits::Retire(Signal seen) {
  Advance();  // Another process may have let a batch go.
  const Clock* found = Find(seen);
  if (found == nullptr) return;
  Clock clock = *found;
  signals_.erase(signals_.lower_bound({seen.first, 0}), signals_.upper_bound(seen));
  RetireUpTo(std::move(clock));
}

void Submits::RetireQueue(size_t queue, uint64_t serial) {
  Advance();
  // Another thread may have submitted to an internally synchronized queue during the wait.
  Clock& clock = queues_[queue].clock;
  RetireUpTo(clock[queue] <= serial ? clock : Clock{{queue, serial}});
}

void Submits::RetireUpTo(Clock clock) {
  const auto finished = std::ranges::stable_partition(
      in_flight_, [&](const Batch& batch) { return batch.serial > clock[batch.queue]; });
  const std::vector retired(std::make_move_iterator(finished.begin()),
                            std::make_move_iterator(finished.end()));
  in_flight_.erase(finished.begin(), finished.end());
  if (!retired.empty()) Notify(&Observer::OnRetire, device_, retired);
}

}  // namespace vkmap::layer
