#include "layer/stepping/breakpoints.h"

#include <chrono>
#include <set>

#include "common/link/codec.h"
#include "layer/report/connection.h"
#include "layer/report/describe.h"
#include "layer/state/process.h"

namespace vkmap::layer {

using Place = link::Stop::Place;

bool Breakpoints::IsHeld() const {
  return SharedControlBlock() != nullptr && (claimed_ || awaited_ != 0);
}

void Breakpoints::WaitWhileHeld(Lock& lock) const {
  TheProcess().changed.wait(lock, [&] { return !IsHeld(); });
}

uint64_t Breakpoints::Announce(Lock& lock, link::Kind kind, const std::string& body) {
  const uint64_t serial = awaited_ = ++last_stop_;
  // Most stops at a step are too short to count as the hold.
  if (kind == link::Kind::kStopped) hold_wanted_ = false;
  lock.unlock();
  Send(kind, serial, body);
  lock.lock();
  return serial;
}

void Breakpoints::Stop(Lock& lock, const link::Stop& stop) {
  Stop(lock, link::Kind::kStopped, link::Encode(stop));
}

void Breakpoints::Stop(Lock& lock, link::Kind kind, const std::string& body) {
  const uint64_t serial = Announce(lock, kind, body);
  TheProcess().changed.wait(lock,
                            [&] { return SharedControlBlock() == nullptr || awaited_ != serial; });
}

void Breakpoints::Resume(uint64_t serial) {
  if (awaited_ == serial) awaited_ = 0;
  TheProcess().changed.notify_all();
}

void Breakpoints::Hold(Lock& lock) {
  hold_wanted_ = awaited_ == 0 || (runner_ != nullptr && claimed_);
  // If a call is in progress, the last one to end does this, so that the counts are final.
  if (hold_wanted_ && !claimed_ && calls_ == 0)
    Announce(lock, link::Kind::kStopped, link::Encode(link::Stop{Place::kAsked}));
}

void Breakpoints::BeforeDestroy(Lock& lock, const std::function<std::vector<uint64_t>()>& ids) {
  WaitWhileHeld(lock);
  const link::ControlBlock* control = SharedControlBlock();
  if (control == nullptr || !control->stop_at_destroy) return;
  link::Stop stop{Place::kBeforeDestroy};
  for (const uint64_t id : ids()) stop.subjects.push_back({id});
  if (!stop.subjects.empty()) Stop(lock, stop);
}

void Breakpoints::BeforeCall(Lock& lock, QueueCall& call) {
  const bool submits = call.kind == QueueCall::Kind::kSubmit;
  const bool presents = call.kind == QueueCall::Kind::kPresent;
  if (submits || presents) WaitWhileHeld(lock);
  ++calls_;
  const link::ControlBlock* control = SharedControlBlock();
  if (control == nullptr || IsHeld()) return;
  call.wants_writes = submits && control->trace_writes;
  // This is the last observer, so the lock stays held until the call has the next number.
  const bool due = call.wants_writes || stop_owed_ ||
                   (submits && TheProcess().submits + 1 >= control->stop_at_submit) ||
                   (presents && TheProcess().presents + 1 >= control->stop_at_frame);
  stop_owed_ |= due;
  // A present may wait for the queue, so it must not shut out the thread that would free that.
  call.may_stop = due && !(presents && call.device.submits.IsBlocked());
  if (submits) call.runner = runner_;
  claimed_ = call.may_stop || call.runner != nullptr;
}

void Breakpoints::NoteWrites(Device& device, const Accesses& accesses) {
  for (const Access& access : accesses.list) {
    const uint64_t id = access.resource->facts.id;
    if (!access.shaders) {
      writes_.emplace(WriteKey{id, accesses.labels[access.label]}, Use{});
      continue;
    }
    for (const auto& [shader, label] : *access.shaders) {
      writes_.emplace(WriteKey{id, accesses.labels[label], shader.pipeline->hash, shader.set,
                               shader.binding, access.range.offset},
                      access.UseBy(shader));
    }
  }
  if (!accesses.runs_shaders && accesses.unfollowed.none()) return;
  // A shader can reach these buffers without a descriptor.
  SettleUses(device);
  for (const auto& [address, buffer] : device.addresses) {
    const auto noted = writes_.lower_bound({buffer->facts.id});
    if (!buffer->uses.empty() &&
        (noted == writes_.end() || noted->first.resource != buffer->facts.id))
      writes_.emplace(WriteKey{buffer->facts.id, accesses.labels.front()}, Use{});
  }
}

link::Stop Breakpoints::DescribeWrites(Place place) const {
  link::Stop stop{place};
  std::set<uint64_t> sent;
  for (const auto& [key, use] : writes_) {
    link::Subject& subject = stop.subjects.emplace_back(link::Subject{key.resource, key.labels});
    if (use.pipeline) subject.uses.push_back(Describe(use, stop.shaders, &sent));
  }
  return stop;
}

void Breakpoints::BeforeSubmit(Lock& lock, const QueueCall& call, std::span<Batch> batches) {
  if (!call.wants_writes) return;
  for (const Batch& batch : batches) {
    if (!batch.accesses.labels.empty()) NoteWrites(call.device, batch.accesses);
  }
  if (!writes_.empty() && !call.device.submits.IsBlocked())
    Stop(lock, DescribeWrites(Place::kBeforeSubmit));
}

void Breakpoints::AfterCall(Lock& lock, const QueueCall& call) {
  const bool claims = call.may_stop || call.runner != nullptr;
  // A stop inside the submit may have asked for one at its end, or a command may have had none.
  const link::ControlBlock* control = SharedControlBlock();
  if (call.may_stop ||
      (claims && control != nullptr &&
       (call.number >= control->stop_at_submit || control->commands >= control->stop_at_command))) {
    // Calls that began before this one should end first, but a present may wait for ever.
    TheProcess().changed.wait_for(lock, std::chrono::seconds(2), [&] { return calls_ <= 1; });
    stop_owed_ = call.device.submits.IsBlocked();
    if (!stop_owed_) {
      const link::Stop stop = DescribeWrites(
          call.kind == QueueCall::Kind::kPresent ? Place::kAfterFrame : Place::kAfterSubmit);
      writes_.clear();
      Stop(lock, stop);
    }
  }
  if (claims) claimed_ = false;
  --calls_;
  if (claims || claimed_) TheProcess().changed.notify_all();
  if (hold_wanted_) Hold(lock);
}

}  // namespace vkmap::layer
