#include "client/run/pause_controller.h"

#include <algorithm>
#include <chrono>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/run/unfollowed.h"

namespace vkmap::run {

PauseController::PauseController(LayerLink& link, const std::vector<Moment>& moments,
                                 bool frame_matters)
    : link_(link),
      control_(link.control()),
      frame_matters_(frame_matters),
      moments_(moments.begin(), moments.end()) {
  Arm();
}

void PauseController::Arm() const {
  const auto first = [&](Moment::Kind kind) {
    const auto found = moments_.lower_bound({kind});
    return released_ || found == moments_.end() || found->kind != kind ? link::kNever
                                                                       : found->number;
  };
  control_.stop_at_submit = std::min(first(Moment::Kind::kSubmit), step_submit_);
  control_.stop_at_frame = std::min(first(Moment::Kind::kFrame), step_frame_);
  control_.trace_writes = first(Moment::Kind::kNan) != link::kNever;
  control_.capture_frames = frame_matters_ || pause_wanted_ || control_.trace_writes ||
                            control_.stop_at_submit != link::kNever;
}

bool PauseController::WantsPause() const {
  return pause_wanted_ || control_.submits >= step_submit_ || control_.frames >= step_frame_;
}

void PauseController::Resume() {
  Arm();
  if (paused_at_ != 0) link_.Tell(link::Kind::kResume, std::exchange(paused_at_, 0));
  finished_ = false;
  reason_.clear();
}

ProgramInfo PauseController::status() {
  const std::lock_guard lock(mutex_);
  ProgramInfo status{.paused = finished_,
                     .submits = control_.submits,
                     .frames = control_.frames,
                     .reason = finished_ ? reason_ : ""};
  Unfollowed unfollowed;
  AddUnfollowed(control_, unfollowed);
  for (const auto& [name, submits] : unfollowed) status.unfollowed.push_back(name);
  return status;
}

void PauseController::Control(ProgramAction action, std::function<void()> done) {
  std::unique_lock lock(mutex_);
  waiting_.push_back(std::move(done));
  if (action == ProgramAction::kResume || released_) {
    pause_wanted_ = false;
    step_submit_ = step_frame_ = link::kNever;
    Resume();
  } else if (action != ProgramAction::kPause) {
    pause_wanted_ = false;
    step_submit_ = action == ProgramAction::kStepSubmit ? control_.submits + 1 : link::kNever;
    step_frame_ = action == ProgramAction::kStepFrame ? control_.frames + 1 : link::kNever;
    return Resume();
  } else if (paused_at_ == 0) {
    // A program that presents is best held where its frame can be seen.
    pause_wanted_ = true;
    if (control_.frames > 0) step_frame_ = control_.frames + 1;
    Arm();
    if (control_.frames > 0)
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

void PauseController::Release() {
  const std::lock_guard lock(mutex_);
  released_ = true;
  pause_wanted_ = false;
  step_submit_ = step_frame_ = link::kNever;
  Resume();
}

std::vector<Moment> PauseController::TakeDue() {
  const std::lock_guard lock(mutex_);
  std::vector<Moment> due;
  for (const Moment& moment : moments_) {
    if (moment.kind != Moment::Kind::kNan &&
        moment.number <= (moment.kind == Moment::Kind::kFrame ? control_.frames : control_.submits))
      due.push_back(moment);
  }
  for (const Moment& moment : due) moments_.erase(moment);
  return due;
}

bool PauseController::wants_nan() {
  const std::lock_guard lock(mutex_);
  return moments_.contains({Moment::Kind::kNan});
}

void PauseController::FoundNan() {
  const std::lock_guard lock(mutex_);
  moments_.erase({Moment::Kind::kNan});
}

bool PauseController::Settle(uint64_t serial, const std::string& reason) {
  std::unique_lock lock(mutex_);
  paused_at_ = serial;
  if (released_ || (reason.empty() && !WantsPause())) {
    Resume();
    return false;
  }
  reason_ = !reason.empty()                  ? reason
            : control_.frames >= step_frame_ ? absl::StrCat("frame ", control_.frames.load())
                                             : absl::StrCat("submit ", control_.submits.load());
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
