// Finds the first NaN or infinity that a submit leaves, by comparing what it may write with what
// was there before.
#ifndef VKMAP_CLIENT_RUN_NAN_WATCH_H_
#define VKMAP_CLIENT_RUN_NAN_WATCH_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/run/arrival.h"
#include "client/run/snapshots.h"

namespace vkmap::run {

// For one thread.
class NanWatch {
 public:
  NanWatch(Catalog& catalog, Snapshots& snapshots) : catalog_(catalog), snapshots_(snapshots) {}

  void Before(const link::Stop& stop);
  // With `renumber`, a finding has the name that its resource is saved under.
  std::optional<Arrival> After(const link::Stop& stop, const std::string& program, uint64_t submit,
                               bool renumber);

  Unjudged unjudged;  // These are resources with floats that After could not read.

 private:
  Catalog& catalog_;
  Snapshots& snapshots_;
  std::map<uint64_t, std::vector<std::byte>> before_;  // By id. Empty if it could not be read.
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_NAN_WATCH_H_
