#include "layer/state/submits.h"

#include <algorithm>

#include "layer/check/mirror.h"

namespace vkmap::layer {
namespace {

// A program that never waits in a way that is followed must not pile them up.
constexpr size_t kMaxFlights = 1024;
constexpr size_t kMaxSignals = 16384;

}  // namespace

const Flights::Clock* Flights::Find(Signal signal) const {
  auto found = signals_.upper_bound(signal);
  if (found == signals_.begin()) return nullptr;
  --found;
  return found->first.first == signal.first ? &found->second : nullptr;
}

void Flights::Launch(size_t queue, const std::vector<Signal>& waits,
                     const std::vector<Signal>& signals, std::vector<Write> writes,
                     bool unfollowed) {
  Clock& clock = queues_[queue];
  for (const Signal& wait : waits) {
    const Clock* before = Find(wait);
    if (before == nullptr) continue;
    for (const auto& [other, serial] : *before) clock[other] = std::max(clock[other], serial);
  }
  clock[queue] = ++last_serial_;
  if (!writes.empty() || unfollowed)
    flights_.push_back({queue, last_serial_, std::move(writes), unfollowed});
  if (flights_.size() > kMaxFlights) flights_.pop_front();
  if (flights_.empty() || signals_.size() > kMaxSignals) signals_.clear();
  for (const Signal& signal : signals) signals_[signal] = clock;
}

bool Flights::Land(Signal seen) {
  const Clock* found = Find(seen);
  if (found == nullptr) return false;
  Clock clock = *found;
  signals_.erase(signals_.lower_bound({seen.first, 0}), signals_.upper_bound(seen));
  return Land(std::move(clock));
}

bool Flights::Land(size_t queue) { return Land(queues_[queue]); }

bool Flights::Land(Clock clock) {
  const auto is_over = [&](const Flight& flight) { return flight.serial <= clock[flight.queue]; };
  bool unfollowed = false;
  for (const Flight& flight : flights_) {
    if (!is_over(flight)) continue;
    unfollowed |= flight.unfollowed;
    for (const Write& write : flight.writes) {
      const Resource& resource = *write.writer->resource;
      if (Mirror* mirror = resource.mirror(); mirror != nullptr && resource.device != nullptr)
        mirror->NoteWrite(write.range, write.surely, write.writer);
    }
  }
  std::erase_if(flights_, is_over);
  return unfollowed;
}

void Flights::Forget(const void* fence_or_semaphore) {
  signals_.erase(signals_.lower_bound({fence_or_semaphore, 0}),
                 signals_.upper_bound({fence_or_semaphore, UINT64_MAX}));
}

bool Flights::Doubt(const Memory& memory, Range range) {
  bool busy = false;
  for (Flight& flight : flights_) {
    busy |= flight.unfollowed;
    for (Write& write : flight.writes) {
      if (write.writer->resource->facts.memory != memory.id || !Overlap(write.range, range))
        continue;
      write.surely = false;
      busy = true;
    }
  }
  return busy;
}

}  // namespace vkmap::layer
