// One allocation of a non-coherent type: the host's view of it, and what moves between the views.
#ifndef VKMAP_LAYER_CHECK_MIRROR_H_
#define VKMAP_LAYER_CHECK_MIRROR_H_

#include <memory>
#include <optional>

#include "layer/check/stale_bytes.h"

namespace vkmap::layer {

// Needs Process::mutex. Ranges count from the start of the memory, and lie inside it.
class Mirror {
 public:
  explicit Mirror(const Memory& memory) : memory_(memory), stale_(memory) {}

  // For the first map. Until then there is no host view, and only the device's writes are noted.
  // `device` stays mapped; it is `ordinary` memory if the device is the processor, and `blank` if
  // nothing can have written it.
  bool Open(std::byte* device, bool ordinary, bool blank);
  bool is_open() const { return cache_.has_value(); }
  const HostPages& pages() const { return *pages_; }

  void Bind(const Resource& resource);
  void Unbind(const Resource& resource);

  // The program's calls. `busy` is whether a submit may be writing there.
  void Flush(Range range, bool whole, bool busy);
  void Invalidate(Range range);

  // What the host has written there and the device would not see.
  std::vector<Range> FindWithheld(Range range);
  // Flushes those of them.
  void SupplyFlush(const std::vector<Range>& withheld);
  // Invalidates all that the host has not written.
  void SupplyInvalidate(Range range);
  bool WasEverFlushed(Range range) const { return !flushed_.Find(range).empty(); }
  // If the program goes on to flush these bytes, it was only preparing them ahead.
  void Suspect(Range range, const ResourcePtr& resource) { suspects_.Assign(range, resource); }

  // Returns what a finished submit has written in there. Unless it has `surely` written all, the
  // bytes show where it has.
  std::vector<Range> FindWritten(Range range, bool surely);
  // Makes one of those ranges stale.
  void NoteWrite(Range range, const WriterPtr& writer);
  void JudgeReads() { stale_.Judge(memory_.mapping); }

 private:
  // Leaves out what is zeros in that view, or in both, where that is cheap to know.
  std::vector<Range> InUseByHost(Range range) const;
  std::vector<Range> InUseByDevice(Range range) const;
  std::vector<Range> InUseByEither(Range range) const;
  // Moves the device's bytes, but not over the host's. Returns whether there were any.
  bool Refresh(Range range);

  const Memory& memory_;
  std::byte* device_ = nullptr;
  bool ordinary_ = false;
  std::unique_ptr<HostPages> pages_;
  std::optional<HostCache> cache_;
  StaleBytes stale_;
  RangeMap<bool> flushed_;
  RangeMap<bool> abandoned_;  // Left by a resource, with bytes that the host may not have seen.
  RangeMap<ResourcePtr> suspects_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_MIRROR_H_
