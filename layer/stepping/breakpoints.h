// Holds the program at a submit, a present or a destruction, for as long as `vkmap run` says.
#ifndef VKMAP_LAYER_STEPPING_BREAKPOINTS_H_
#define VKMAP_LAYER_STEPPING_BREAKPOINTS_H_

#include <map>
#include <string>

#include "layer/state/observer.h"

namespace vkmap::layer {

// All of this needs Process::mutex. Once the layer is disconnected, nothing is held, and whoever
// disconnects it must wake those that wait for Process::changed.
class Breakpoints final : public Observer {
 public:
  // From now on the runner gets every submit, and only one at a time.
  void HandSubmitsTo(SubmitRunner& runner) { runner_ = &runner; }
  // Sends a message that announces a stop, and waits for the end of that.
  void Stop(Lock& lock, link::Kind kind, const std::string& body);
  // Ends the stop that has this serial.
  void Resume(uint64_t serial);
  // Holds the program at the next submit, present or destruction.
  void Hold(Lock& lock);

  void BeforeDestroy(Lock& lock, const std::function<std::vector<uint64_t>()>& ids) override;
  void BeforeCall(Lock& lock, QueueCall& call) override;
  void BeforeSubmit(Lock& lock, const QueueCall& call, std::span<Batch> batches) override;
  void AfterCall(Lock& lock, const QueueCall& call) override;

 private:
  // One way in which a traced submit may write a resource.
  struct WriteKey {
    uint64_t resource = 0;
    std::string labels;
    uint64_t pipeline = 0;  // Its hash, or 0 if the write is not through a descriptor.
    uint32_t set = 0;
    uint32_t binding = 0;
    uint64_t offset = 0;

    auto operator<=>(const WriteKey&) const = default;  // NOLINT(modernize-use-nullptr)
  };

  bool IsHeld() const;
  void WaitWhileHeld(Lock& lock) const;
  // Tells the command of a stop, and returns its serial.
  uint64_t Announce(Lock& lock, link::Kind kind, const std::string& body);
  void Stop(Lock& lock, const link::Stop& stop);
  void NoteWrites(Device& device, const Accesses& accesses);
  link::Stop DescribeWrites(link::Stop::Place place) const;

  SubmitRunner* runner_ = nullptr;
  uint64_t calls_ = 0;    // The number that are in progress.
  bool claimed_ = false;  // One of them is going to stop, so no other may begin.
  uint64_t awaited_ = 0;  // The serial of the stop that `vkmap run` has yet to end.
  uint64_t last_stop_ = 0;
  bool hold_wanted_ = false;
  // A stop that is due while the device waits for the program would never end. It is owed until
  // the submit or the signal that ends the wait.
  bool stop_owed_ = false;
  std::map<WriteKey, Use> writes_;  // Since the last stop after a submit.
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_BREAKPOINTS_H_
