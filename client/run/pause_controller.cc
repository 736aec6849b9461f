#include "client/run/pause_controller.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"

namespace vkmap::run {

Conductor::Conductor(LayerLink& link, const std::vector<Moment>& moments, bool frame_matters)
    : link_(link),
      panel_(link.panel()),
      frame_matters_(frame_matters),
      moments_(moments.begin(), moments.end()) {
  Arm();
}

void Conductor::Arm() const {
  const auto first = [&](Moment::Kind kind) {
    const auto found = moments_.lower_bound({kind});
    return released_ || found == moments_.end() || found->kind != kind ? link::kNever
                                                                       : found->number;
  };
  panel_.stop_at_submit = std::min(first(Moment::Kind::kSubmit), step_submit_);
  panel_.stop_at_frame = std::min(first(Moment::Kind::kFrame), step_frame_);
  panel_.trace_writes = first(Moment::Kind::kNan) != link::kNever;
  panel_.capture_frames = frame_matters_ || pause_wanted_ || panel_.trace_writes ||
                          panel_.stop_at_submit != link::kNever;
}

bool Conductor::WantsPause() const {
  return pause_wanted_ || panel_.submits >= step_submit_ || panel_.frames >= step_frame_;
}

void Conductor::Resume() {
  Arm();
  if (paused_at_ != 0) link_.Tell(link::Kind::kResume, std::exchange(paused_at_, 0));
  finished_ = false;
  reason_.clear();
}

ProgramInfo Conductor::status() {
  const std::lock_guard lock(mutex_);
  return {.paused = finished_,
          .submits = panel_.submits,
          .frames = panel_.frames,
          .reason = finished_ ? reason_ : ""};
}

void Conductor::Control(ProgramAction action, std::function<void()> done) {
  std::unique_lock lock(mutex_);
  waiting_.push_back(std::move(done));
  if (action == ProgramAction::kResume || released_) {
    pause_wanted_ = false;
    step_submit_ = step_frame_ = link::kNever;
    Resume();
  } else if (action != ProgramAction::kPause) {
    pause_wanted_ = false;
    step_submit_ = action == ProgramAction::kStepSubmit ? panel_.submits + 1 : link::kNever;
    step_frame_ = action == ProgramAction::kStepFrame ? panel_.frames + 1 : link::kNever;
    return Resume();
  } else if (paused_at_ == 0) {
    // A program that presents is best held where its frame can be seen.
    pause_wanted_ = true;
    if (panel_.frames > 0) step_frame_ = panel_.frames + 1;
    Arm();
    if (panel_.frames > 0)
      paused_now_.wait_for(lock, std::chrono::milliseconds(500), [&] { return !pause_wanted_; });
    if (pause_wanted_) link_.Tell(link::Kind::kHold);
    return;
  } else if (!finished_) {
    return;
  }
  const auto waiting = std::exchange(waiting_, {});
  lock.unlock();
  for (const auto& answer : waiting) answer();
}

void Conductor::Release() {
  const std::lock_guard lock(mutex_);
  released_ = true;
  pause_wanted_ = false;
  step_submit_ = step_frame_ = link::kNever;
  Resume();
}

std::vector<Moment> Conductor::TakeDue() {
  const std::lock_guard lock(mutex_);
  std::vector<Moment> due;
  for (const Moment& moment : moments_) {
    if (moment.kind != Moment::Kind::kNan &&
        moment.number <= (moment.kind == Moment::Kind::kFrame ? panel_.frames : panel_.submits))
      due.push_back(moment);
  }
  for (const Moment& moment : due) moments_.erase(moment);
  return due;
}

bool Conductor::wants_nan() {
  const std::lock_guard lock(mutex_);
  return moments_.contains({Moment::Kind::kNan});
}

void Conductor::FoundNan() {
  const std::lock_guard lock(mutex_);
  moments_.erase({Moment::Kind::kNan});
}

bool Conductor::Settle(uint64_t serial, const std::string& reason) {
  std::unique_lock lock(mutex_);
  paused_at_ = serial;
  if (released_ || (reason.empty() && !WantsPause())) {
    Resume();
    return false;
  }
  reason_ = !reason.empty()                ? reason
            : panel_.frames >= step_frame_ ? absl::StrCat("frame ", panel_.frames.load())
                                           : absl::StrCat("submit ", panel_.submits.load());
  pause_wanted_ = false;
  step_submit_ = step_frame_ = link::kNever;
  paused_now_.notify_all();
  lock.unlock();
  link_.Ask<link::CopyResult>(link::Kind::kFinish);
  lock.lock();
  if (paused_at_ != serial) return false;
  finished_ = true;
  const auto waiting = std::exchange(waiting_, {});
  lock.unlock();
  for (const auto& answer : waiting) answer();
  return true;
}

}  // namespace vkmap::run
