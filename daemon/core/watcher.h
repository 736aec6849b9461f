// Finds the blocks of a range that changed since the last look.
#ifndef VKMAP_DAEMON_CORE_WATCHER_H_
#define VKMAP_DAEMON_CORE_WATCHER_H_

#include <cstdint>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/status.h"
#include "daemon/core/transfer.h"

namespace vkmap::core {

// Compares hashes, so it sees every kind of write, and keeps at most 512 KiB of them.
class Watcher {
 public:
  // Takes the changed ranges, their bytes back to back, and whether these end the look.
  using Emit = absl::FunctionRef<absl::Status(const std::vector<Range>&, Bytes, bool)>;

  // `download` has one range. Of `outside`, which may be null, the watcher only notices that it
  // changes. Both outlive it.
  Watcher(Transfer& download, Transfer* outside);

  // The first look emits everything. A later one that finds no change emits nothing.
  absl::Status Look(Emit emit);
  // In the current look.
  bool changed_outside() const { return changed_outside_; }

 private:
  absl::StatusOr<uint64_t> HashOutside();

  Transfer& download_;
  Transfer* const outside_;
  uint64_t outside_hash_ = 0;
  bool changed_outside_ = false;
  const uint64_t block_size_;
  std::vector<uint64_t> hashes_;
  bool looked_ = false;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_WATCHER_H_
