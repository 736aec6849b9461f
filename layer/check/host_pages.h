// The pages of an emulated host view, and which of them the program has touched.
//
// They are mapped twice: for the program, and for the layer. Dropping a page from the program's
// mapping keeps its bytes, and /proc/self/pagemap shows when it has come back. That takes no
// privilege and no signal handler, and system calls work on the pages as on any others.
#ifndef VKMAP_LAYER_CHECK_HOST_PAGES_H_
#define VKMAP_LAYER_CHECK_HOST_PAGES_H_

#include <memory>
#include <optional>
#include <vector>

#include "layer/state/range_map.h"

namespace vkmap::layer {

uint64_t PageSize();

// The whole pages around `range`.
inline Range PagesOf(Range range) { return Widen(range, PageSize(), kWholeSize); }

// Not thread-safe. Every range here is whole pages.
class HostPages {
 public:
  // The pages start as zeros. It returns null if the process cannot spare the mappings.
  static std::unique_ptr<HostPages> Create(uint64_t size);
  HostPages(const HostPages&) = delete;
  ~HostPages();

  std::byte* for_program() const { return program_; }
  std::byte* for_layer() const { return layer_; }

  // Forgets the touches so far. It returns false if the program has locked the pages in memory.
  bool Reset(Range pages);
  // Returns the touched pages among `runs`, or nothing if pagemap cannot be read. The kernel maps
  // up to 16 pages around one that is read, so those seem touched too, unless they are isolated.
  std::optional<std::vector<Range>> FindTouched(const std::vector<Range>& runs) const;

  // Splits the pages off as a mapping of their own if it can, and resets them. A touch of their
  // neighbours then no longer shows on them.
  void Isolate(Range pages);
  void Rejoin(Range pages);
  std::vector<Range> FindIsolated(Range pages) const { return isolated_.FindRuns(pages); }

 private:
  HostPages(std::byte* program, std::byte* layer, uint64_t size);
  void CountMappings();

  std::byte* const program_;
  std::byte* const layer_;
  const uint64_t size_;
  RangeMap<size_t> isolated_;  // The index of the advice that splits each run off.
  size_t mappings_ = 0;        // The most mappings that this may be using.
};

// The parts of `range` in `view` that may hold anything but zeros. `view` is ordinary memory.
// Skipping the rest keeps the cost of a call from growing with memory that was never used.
std::vector<Range> FindInUse(const std::byte* view, Range range);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_HOST_PAGES_H_
