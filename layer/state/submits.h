// A device's batches: those that wait for a signal, and those in flight. A batch is in flight until
// the program learns that it has finished, which retires it.
#ifndef VKMAP_LAYER_STATE_SUBMITS_H_
#define VKMAP_LAYER_STATE_SUBMITS_H_

#include <deque>
#include <map>
#include <unordered_map>
#include <utility>
#include <vector>

#include "layer/state/access.h"
#include "layer/state/aliasing.h"
#include "layer/state/transitions.h"

namespace vkmap::layer {

// The work of one VkSubmitInfo.
struct Batch {
  // The value means nothing for a binary semaphore.
  using Values = std::vector<std::pair<VkSemaphore, uint64_t>>;

  Values waits;
  Values signals;
  VkFence fence = VK_NULL_HANDLE;
  uint64_t submit = 0;  // The number of the call.
  // These three are dropped once the batch has started.
  std::vector<std::pair<Transition, ResourcePtr>> transitions;
  std::vector<AliasedWrite> aliased_writes;
  Accesses accesses;

  size_t queue = 0;
  uint64_t serial = 0;   // A device's batches are numbered from 1.
  bool awaited = false;  // An observer sets this in OnStart, to hear when it is retired.
  SubStates own;
};

// All of this needs Process::mutex.
class Submits {
 public:
  // A fence or a semaphore, with a timeline's value or else 0.
  using Signal = std::pair<const void*, uint64_t>;

  explicit Submits(Device& device) : device_(device) {}

  void AddTimeline(VkSemaphore semaphore, uint64_t value) { timelines_[semaphore] = value; }
  // Notes a signal from the host.
  void SignalTimeline(VkSemaphore semaphore, uint64_t value);
  void Forget(const void* fence_or_semaphore);

  // Call it before the driver gets them. Those that wait for nothing start at once.
  void Submit(size_t queue, std::vector<Batch> batches);
  // Whether a batch waits for a signal that the program has yet to give. Waiting for the device
  // could then be waiting for the program.
  bool IsBlocked();
  // Whether that would be so after this batch.
  bool WouldBlock(const Batch& batch);
  // The device counts as blocked until this fence has been signalled, and that is then destroyed.
  void BlockUntil(VkFence fence) { blocking_fences_.push_back(fence); }
  // Destroys those of them that have been signalled.
  void DropFences();

  // The program has seen this signal.
  void Retire(Signal seen);
  // The program has found a queue idle, in a wait that began when `serial` was the last.
  void RetireQueue(size_t queue, uint64_t serial);

  uint64_t last_serial() const { return last_serial_; }
  // Only those that are awaited, the oldest first.
  const std::deque<Batch>& in_flight() const { return in_flight_; }

 private:
  // For each queue, the serial of the latest batch that must have finished.
  using Clock = std::map<size_t, uint64_t>;
  struct QueueState {
    std::deque<Batch> waiting;
    Clock clock;  // As of the end of the last batch that has started.
  };

  // Starts the batches that no longer wait, in the order in which they will run.
  void Advance();
  void Start(Batch batch, bool late);
  // The signal may come from another process.
  bool IsMet(const Batch::Values::value_type& wait) const;
  bool Raise(VkSemaphore semaphore, uint64_t value);
  Signal SignalOf(const Batch::Values::value_type& value) const;
  const Clock* Find(Signal signal) const;
  void RetireUpTo(Clock clock);

  Device& device_;
  std::map<size_t, QueueState> queues_;
  // The value that each timeline will reach with no more help from the program.
  std::unordered_map<const void*, uint64_t> timelines_;
  bool blocked_ = false;  // As of the last Advance.
  std::vector<VkFence> blocking_fences_;
  uint64_t last_serial_ = 0;
  uint64_t latest_started_ = 0;  // The highest serial of those.
  std::map<Signal, Clock> signals_;
  std::deque<Batch> in_flight_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SUBMITS_H_
