// Keeps asking the layer what has changed. So a program that a debugger has stopped can still be
// listed, though nobody has looked at it before.
#ifndef VKMAP_CLIENT_RUN_LISTINGS_H_
#define VKMAP_CLIENT_RUN_LISTINGS_H_

#include <chrono>
#include <condition_variable>
#include <map>
#include <mutex>
#include <set>
#include <thread>
#include <vector>

#include "client/run/layer_link.h"

namespace vkmap::run {

// Thread-safe. Its destruction must follow the end of the link.
class Listings {
 public:
  explicit Listings(LayerLink& link) : link_(link) {}
  Listings(const Listings&) = delete;
  ~Listings();

  // Call it once the layer may be asked.
  void Start();
  // Waits until it has all that has happened so far. An `impatient` caller gives up on a program
  // that does not answer.
  void Update(bool impatient);
  // Whether the program has left a question unanswered for so long that it must have been stopped.
  bool overdue();
  // Returns what has changed since the last call.
  link::Listing Take();

 private:
  using Clock = std::chrono::steady_clock;

  void Run();
  void Merge(link::Listing listing);

  LayerLink& link_;
  std::thread thread_;

  std::mutex mutex_;  // Guards all below.
  std::condition_variable changed_;
  uint64_t wanted_ = 0;  // These three count the questions to the layer.
  uint64_t asked_ = 0;
  uint64_t answered_ = 0;
  Clock::time_point deadline_;  // For the last one.
  bool ended_ = false;
  std::map<uint64_t, link::Resource> resources_;  // By id.
  std::map<uint64_t, link::Shader> shaders_;      // By hash.
  std::vector<uint64_t> removed_;
  std::set<uint64_t> taken_;  // The resources that Take has returned, and that still exist.
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_LISTINGS_H_
