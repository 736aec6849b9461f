// Where the program is held: at a submit, a present or a destruction, for as long as `vkmap run`
// says.
#ifndef VKMAP_LAYER_STEPPING_BREAKPOINTS_H_
#define VKMAP_LAYER_STEPPING_BREAKPOINTS_H_

#include <functional>
#include <mutex>
#include <vector>

#include "common/link/socket.h"
#include "layer/state/device.h"

namespace vkmap::layer {

// These need Process::mutex. Until the gate is opened, and once it is shut down, nothing is held.
// `socket` and `control` last for ever.
void OpenGate(link::Socket& socket, link::ControlBlock& control);
void ShutDownGate();
void Resume(uint64_t serial);
// Holds the program at whichever of those calls it makes next.
void Hold(std::unique_lock<std::mutex>& lock);
// Waits while the program is held, and stops there if destructions are wanted.
void PassDestruction(std::unique_lock<std::mutex>& lock,
                     const std::function<std::vector<uint64_t>()>& resources);

// These do not.
link::ControlBlock* SharedControlBlock();  // Null unless the gate is open.
bool WantsLabels();
bool CapturesFrames();

// One call that the program may be held in. It holds no lock, so the layer can copy meanwhile.
class Passage {
 public:
  // A stop that is due while the device waits for the program would never end. It is put off
  // until the submit or the signal that ends the wait.
  enum class Call { kSubmit, kPresent, kSignal };

  // Waits while the program is held. If this call is to stop, no other one gets in after it.
  Passage(Device& device, Call call);
  Passage(const Passage&) = delete;
  // Counts the call, and stops if that is due.
  ~Passage();

  uint64_t number() const { return number_; }  // Of a submit.
  bool stops() const { return claimed_; }
  // Where a traced submit adds what it may write, under Process::mutex. Null if it is not traced.
  Writes* writes() const;
  // Between that and the submit itself.
  void StopBeforeWrites() const;

 private:
  Device& device_;
  const Call call_;
  uint64_t number_ = 0;
  bool claimed_ = false;
  bool traced_ = false;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_BREAKPOINTS_H_
