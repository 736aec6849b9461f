// Which submits may still be writing non-coherent memory, and when the program knows that they have
// finished. From then on, their bytes are stale.
#ifndef VKMAP_LAYER_STATE_SUBMITS_H_
#define VKMAP_LAYER_STATE_SUBMITS_H_

#include <deque>
#include <map>
#include <utility>
#include <vector>

#include "layer/check/stale_bytes.h"

namespace vkmap::layer {

// Of one device. Needs Process::mutex.
class Flights {
 public:
  struct Write {
    Range range;  // In the memory.
    bool surely = false;
    WriterPtr writer;
  };
  // A fence or a semaphore, and a timeline's value or else 0.
  using Signal = std::pair<const void*, uint64_t>;

  // For each batch, in the order in which they can run. If it is `unfollowed`, it may write any
  // buffer.
  void Launch(size_t queue, const std::vector<Signal>& waits, const std::vector<Signal>& signals,
              std::vector<Write> writes, bool unfollowed);

  // The program has seen a signal, or an idle queue. These return whether an unfollowed batch
  // ended.
  bool Land(Signal seen);
  bool Land(size_t queue);
  void Forget(const void* fence_or_semaphore);

  // For a flush or an invalidate. The program may know of an end in a way that is not followed, so
  // after this only the bytes can show a write. Returns whether any may be going on.
  bool Doubt(const Memory& memory, Range range);

 private:
  // For each queue, the latest batch that must have finished.
  using Clock = std::map<size_t, uint64_t>;
  struct Flight {
    size_t queue = 0;
    uint64_t serial = 0;
    std::vector<Write> writes;
    bool unfollowed = false;
  };

  const Clock* Find(Signal signal) const;
  bool Land(Clock clock);

  uint64_t last_serial_ = 0;
  std::map<size_t, Clock> queues_;
  std::map<Signal, Clock> signals_;
  std::deque<Flight> flights_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SUBMITS_H_
