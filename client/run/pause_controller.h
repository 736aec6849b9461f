// Decides where a program stops, and whether it stays there.
#ifndef VKMAP_CLIENT_RUN_PAUSE_CONTROLLER_H_
#define VKMAP_CLIENT_RUN_PAUSE_CONTROLLER_H_

#include <condition_variable>
#include <functional>
#include <mutex>
#include <set>
#include <string>
#include <vector>

#include "client/run/layer_link.h"
#include "client/run/options.h"

namespace vkmap::run {

// Thread-safe.
class PauseController {
 public:
  // Sets the control block up for the first of `moments`. `frame_matters` has every frame copied.
  PauseController(LayerLink& link, const std::vector<Moment>& moments, bool frame_matters);

  ProgramInfo status();
  // Calls `done` once the program has got there, which may be never.
  void Control(ProgramAction action, std::function<void()> done);
  // Lets it go, and holds it no more, for a program that is to end.
  void Release();

  // For the thread that deals with stops. The moments that the counts have reached, once each.
  std::vector<Moment> TakeDue();
  bool wants_nan();
  void FoundNan();
  // Ends a stop, or makes it a pause if that was asked for or there is a `reason`. Returns whether
  // it is paused.
  bool Settle(uint64_t serial, const std::string& reason);

 private:
  // These need the mutex.
  bool WantsPause() const;
  void Arm() const;
  void Resume();

  LayerLink& link_;
  link::ControlBlock& control_;
  const bool frame_matters_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable paused_now_;
  std::set<Moment> moments_;
  uint64_t paused_at_ = 0;  // A stop's serial.
  bool finished_ = false;   // The device has, too.
  std::string reason_;
  bool pause_wanted_ = false;
  uint64_t step_submit_ = link::kNever;
  uint64_t step_frame_ = link::kNever;
  std::vector<std::function<void()>> waiting_;
  bool released_ = false;
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_PAUSE_CONTROLLER_H_
