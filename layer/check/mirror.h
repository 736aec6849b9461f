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

  // Call it at the first map. Until then there is no host view, and only the device's writes are
  // noted. `device` stays mapped; it is `ordinary` memory if the device is the processor, and
  // `blank` if nothing can have written it.
  bool Open(std::byte* device, bool ordinary, bool blank);
  bool is_open() const { return cache_.has_value(); }
  const HostPages& pages() const { return *pages_; }

  void Bind(const Resource& resource);
  void Unbind(const Resource& resource);

  // These carry out the program's calls. `whole` is whether it passed VK_WHOLE_SIZE, and `busy` is
  // whether a submit may be writing to the range.
  void Flush(Range range, bool whole, bool busy);
  void Invalidate(Range range);

  // Returns the bytes that the host has written and that the device would not see without a flush.
  std::vector<Range> FindWithheld(Range range);
  // Flushes such bytes in the program's place.
  void SupplyFlush(const std::vector<Range>& withheld);
  // Invalidates the range in the program's place, but for the bytes that the host has written.
  void SupplyInvalidate(Range range);
  bool WasEverFlushed(Range range) const { return !flushed_.Find(range).empty(); }
  // Notes unflushed bytes that a submit may or may not use. If the program goes on to flush them,
  // it was only preparing them for a later submit, and the finding is withdrawn.
  void Suspect(Range range, const ResourcePtr& resource) { suspects_.Assign(range, resource); }

  // Returns what a finished submit has written in there. Unless it has `surely` written all, the
  // bytes show where it has.
  std::vector<Range> FindWritten(Range range, bool surely);
  // Marks bytes that the device has written as stale in the host's view.
  void NoteWrite(Range range, const WriterPtr& writer);
  void JudgeReads() { stale_.Judge(memory_.mapping); }

 private:
  // These return the parts of `range` that may hold anything but zeros in that view, or in either.
  std::vector<Range> InUseByHost(Range range) const;
  std::vector<Range> InUseByDevice(Range range) const;
  std::vector<Range> InUseByEither(Range range) const;
  // Copies the device's new bytes to the host's view, except where the host has written its own.
  // Returns whether there were any.
  bool Refresh(Range range);

  const Memory& memory_;
  std::byte* device_ = nullptr;
  bool ordinary_ = false;
  std::unique_ptr<HostPages> pages_;
  std::optional<HostCache> cache_;
  StaleBytes stale_;
  RangeMap<bool> flushed_;
  // The ranges of destroyed resources, which may hold results that the host has never invalidated.
  RangeMap<bool> abandoned_;
  RangeMap<ResourcePtr> suspects_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_MIRROR_H_
