// The host's view of emulated non-coherent memory: a write-back cache that
// never evicts, so that every missing flush or invalidate shows.
#ifndef VKMAP_DAEMON_CORE_HOST_CACHE_H_
#define VKMAP_DAEMON_CORE_HOST_CACHE_H_

#include <cstdint>
#include <memory>
#include <mutex>
#include <span>
#include <vector>

#include "absl/status/statusor.h"
#include "common/pages.h"
#include "common/ranges.h"

namespace vkmap::core {

// Thread-safe. Ranges lie inside the allocation, and are widened to whole atoms here.
//
// Writes through a raw pointer are found by comparing each atom with its hash
// from when it was last in sync. A raw write of the value that was already there
// cannot be seen.
class HostCache {
 public:
  // `device` is the device's view. It is all zeros, and outlives the cache.
  static absl::StatusOr<std::unique_ptr<HostCache>> Create(MutableBytes device, uint64_t atom);

  MutableBytes bytes() const { return pages_.bytes(); }
  int fd() const { return pages_.fd(); }

  void NoteHostWrite(Range range);
  void NoteDeviceWrite(Range range);

  // The first few runs of atoms that the host has written since their last flush,
  std::vector<Range> FindUnflushed(Range range);
  // or that the device has written since their last invalidate.
  std::vector<Range> FindStale(Range range);

  // Moves the atoms that the host has written. Others keep what the device wrote.
  void Flush(Range range);
  // Moves all atoms but those that pending work writes, which stay stale. `busy` is sorted.
  void Invalidate(Range range, std::span<const Range> busy);

 private:
  struct Atom {
    uint64_t clean_hash = 0;
    bool written = false;  // By a write that the daemon saw.
    bool stale = false;
  };

  HostCache(SharedPages pages, MutableBytes device, uint64_t atom_size);

  // Calls `visit(Atom&, Range)` for each atom that `range` touches, holding the lock.
  template <typename Visit>
  void ForEachAtom(Range range, Visit visit);
  template <typename Predicate>
  std::vector<Range> Find(Range range, Predicate predicate);
  bool IsDirty(const Atom& atom, Range range) const;
  void Move(Atom& atom, Range range, Bytes from, MutableBytes to);

  const SharedPages pages_;
  const MutableBytes device_;
  const uint64_t atom_size_;
  std::mutex mutex_;
  std::vector<Atom> atoms_;  // Guarded by mutex_.
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_HOST_CACHE_H_
