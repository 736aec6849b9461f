#include "layer/stepping/breakpoints.h"

#include <chrono>
#include <utility>

#include "common/link/codec.h"
#include "layer/report/describe.h"

namespace vkmap::layer {
namespace {

using Place = link::Stop::Place;
using Lock = std::unique_lock<std::mutex>;

// Guarded by Process::mutex, but for `control`.
struct Gate {
  link::Socket* socket = nullptr;
  std::atomic<link::ControlBlock*> control = nullptr;
  uint64_t submits = 0;  // That have begun.
  uint64_t frames = 0;
  uint64_t inside = 0;   // Calls in progress.
  bool claimed = false;  // One of them is going to stop.
  uint64_t awaited = 0;  // The stop that `vkmap run` has yet to end.
  uint64_t last_stop = 0;
  bool hold_wanted = false;
  bool stop_owed = false;  // It has been put off.
  Writes writes;           // Since the last stop after a submit.

  bool closed() const { return control != nullptr && (claimed || awaited != 0); }
};

Gate& TheGate() {
  static auto* const gate = new Gate;
  return *gate;
}

void WaitUntilOpen(Lock& lock) {
  TheProcess().changed.wait(lock, [] { return !TheGate().closed(); });
}

// Returns the stop's serial.
uint64_t Announce(Lock& lock, const link::Stop& stop) {
  Gate& gate = TheGate();
  if (gate.control == nullptr) return 0;
  const uint64_t serial = gate.awaited = ++gate.last_stop;
  gate.hold_wanted = false;
  lock.unlock();
  gate.socket->Send(link::Kind::kStopped, serial, link::Encode(stop));
  lock.lock();
  return serial;
}

void Stop(Lock& lock, const link::Stop& stop) {
  const uint64_t serial = Announce(lock, stop);
  TheProcess().changed.wait(
      lock, [&] { return TheGate().control == nullptr || TheGate().awaited != serial; });
}

// For the calls that got in before the one that stops. A present may wait for a window for ever.
void AwaitOthers(Lock& lock) {
  TheProcess().changed.wait_for(lock, std::chrono::seconds(2),
                                [] { return TheGate().inside <= 1; });
}

}  // namespace

void OpenGate(link::Socket& socket, link::ControlBlock& control) {
  TheGate().socket = &socket;
  TheGate().control = &control;
}

void ShutDownGate() {
  TheGate().control = nullptr;
  TheProcess().changed.notify_all();
}

void Resume(uint64_t serial) {
  if (TheGate().awaited == serial) TheGate().awaited = 0;
  TheProcess().changed.notify_all();
}

void Hold(Lock& lock) {
  Gate& gate = TheGate();
  gate.hold_wanted = gate.awaited == 0;
  // Otherwise the last call to leave does it, so that the counts are final.
  if (gate.hold_wanted && !gate.claimed && gate.inside == 0) Announce(lock, {Place::kAsked});
}

void PassDestruction(Lock& lock, const std::function<std::vector<uint64_t>()>& resources) {
  WaitUntilOpen(lock);
  const link::ControlBlock* control = TheGate().control;
  if (control == nullptr || !control->stop_at_destroy) return;
  link::Stop stop{Place::kBeforeDestroy};
  for (const uint64_t id : resources()) stop.subjects.push_back({id});
  if (!stop.subjects.empty()) Stop(lock, stop);
}

link::ControlBlock* SharedControlBlock() { return TheGate().control; }

bool WantsLabels() {
  const link::ControlBlock* control = TheGate().control;
  return control != nullptr && (control->trace_writes || control->checks);
}

bool CapturesFrames() {
  const link::ControlBlock* control = TheGate().control;
  return control != nullptr && control->capture_frames;
}

Passage::Passage(Device& device, Call call) : device_(device), call_(call) {
  Gate& gate = TheGate();
  Lock lock(TheProcess().mutex);
  if (call != Call::kSignal) WaitUntilOpen(lock);
  ++gate.inside;
  if (call == Call::kSubmit) number_ = ++gate.submits;
  if (call == Call::kPresent) ++gate.frames;
  const link::ControlBlock* control = gate.control;
  if (control == nullptr || gate.closed()) return;
  traced_ = call == Call::kSubmit && control->trace_writes;
  const bool due = traced_ || gate.stop_owed ||
                   (call == Call::kSubmit && gate.submits >= control->stop_at_submit) ||
                   (call == Call::kPresent && gate.frames >= control->stop_at_frame);
  // A present may wait for the queue, so it must not shut out the thread that would free that.
  gate.stop_owed |= due;
  gate.claimed = claimed_ = due && !(call == Call::kPresent && device.IsBlocked());
}

Writes* Passage::writes() const { return traced_ ? &TheGate().writes : nullptr; }

void Passage::StopBeforeWrites() const {
  if (!traced_) return;
  Lock lock(TheProcess().mutex);
  if (!TheGate().writes.empty() && !device_.IsBlocked())
    Stop(lock, ReportWrites(Place::kBeforeSubmit, TheGate().writes));
}

Passage::~Passage() {
  Gate& gate = TheGate();
  Lock lock(TheProcess().mutex);
  link::ControlBlock* control = gate.control;
  if (control != nullptr && call_ != Call::kSignal)
    ++(call_ == Call::kSubmit ? control->submits : control->frames);
  if (claimed_) {
    AwaitOthers(lock);
    gate.stop_owed = device_.IsBlocked();
    if (!gate.stop_owed)
      Stop(lock, ReportWrites(call_ == Call::kPresent ? Place::kAfterFrame : Place::kAfterSubmit,
                              std::exchange(gate.writes, {})));
    gate.claimed = false;
  }
  --gate.inside;
  if (claimed_ || gate.claimed) TheProcess().changed.notify_all();
  if (gate.hold_wanted) Hold(lock);
}

}  // namespace vkmap::layer
