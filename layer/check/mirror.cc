#include "layer/check/mirror.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "layer/check/notes.h"

namespace vkmap::layer {

bool Mirror::Open(std::byte* device, bool ordinary, bool blank) {
  pages_ = HostPages::Create(memory_.size);
  if (!pages_) return false;
  device_ = device;
  ordinary_ = ordinary;
  cache_.emplace(MutableBytes(pages_->for_layer(), memory_.size),
                 MutableBytes(device, memory_.size), link::kAtomSize);
  // New memory holds anything. If the views started apart, writing a zero would look like no write.
  for (const Range used : InUseByDevice({0, memory_.size})) {
    // Zeros do the least harm when a missing flush makes the device take them for counts or
    // addresses.
    if (blank) {
      std::memset(device + used.offset, 0, used.size);
      continue;
    }
    cache_->Invalidate(used, SuppliesInvalidates() ? std::vector<Range>() : stale_.Find(used));
    for (const Range stale : stale_.Find(used)) cache_->TakeDeviceWrites(stale);
  }
  abandoned_ = {};
  for (const Range stale : stale_.Find({})) abandoned_.Assign(stale, true);
  for (const Resource* resource : memory_.FindBound({0, memory_.size}))
    abandoned_.Erase(resource->extent());
  stale_.Watch(*pages_, *cache_);
  return true;
}

std::vector<Range> Mirror::InUseByHost(Range range) const {
  return FindInUse(pages_->for_layer(), range);
}

std::vector<Range> Mirror::InUseByDevice(Range range) const {
  return ordinary_ ? FindInUse(device_, range) : std::vector{range};
}

std::vector<Range> Mirror::InUseByEither(Range range) const {
  std::vector<Range> used = InUseByHost(range);
  for (const Range part : InUseByDevice(range)) used.push_back(part);
  return Union(std::move(used));
}

bool Mirror::Refresh(Range range) {
  bool any = false;
  for (const Range used : InUseByEither(range)) {
    for (const Range run : cache_->FindOvertaken(used)) {
      cache_->Invalidate(run, {});
      any = true;
    }
  }
  return any;
}

void Mirror::Bind(const Resource& resource) {
  const Range extent = resource.extent();
  // The program may have written the new resource's data already. Such pages stay as they are.
  for (const Range touched : stale_.FindTouchedPages(extent)) abandoned_.Erase(touched);
  for (const uint64_t edge : {extent.offset, End(extent)}) {
    if (edge % PageSize() != 0) stale_.Share({edge, 1});
  }
  if (!resource.watched) return;
  // The new resource must not inherit the stale bytes or the flushes of an earlier one.
  for (const Range range : abandoned_.FindRuns(extent)) {
    stale_.Remove(range);
    flushed_.Erase(range);
    if (is_open()) Refresh(range);
  }
  abandoned_.Erase(extent);
}

void Mirror::Unbind(const Resource& resource) {
  stale_.Judge(resource.extent());
  if (resource.aliased) return;
  abandoned_.Assign(resource.extent(), true);
  // The bytes that it leaves unflushed must not become a finding on the next resource there. A real
  // cache may write them back at any time too.
  for (const Range run :
       is_open() && resource.watched ? FindWithheld(resource.extent()) : std::vector<Range>())
    cache_->Flush(run);
}

void Mirror::Flush(Range range, bool whole, bool busy) {
  for (const auto& [part, resource] : suspects_.Find(range)) {
    if (!std::exchange(Checked(*resource).prepared_ahead, true)) TellCleared(*resource);
  }
  suspects_.Erase(range);
  flushed_.Assign(range, true);

  std::vector<Range> rewritten = stale_.Excuse(range, whole);
  // The device may have changed a counter through its address, which the layer does not see. The
  // host may then have set it back to the value that its own view still has.
  if (range.size <= PageSize() && !busy && stale_.Find(range).empty() &&
      cache_->FindOvertaken(range) == std::vector{range}) {
    Count(link::Count::kDoubtfulFlushes);
    rewritten = {range};
  }
  for (const Range run : rewritten) cache_->PresumeHostWrite(run);
  for (const Range used : InUseByHost(range)) {
    for (const Range moved : cache_->Flush(used)) stale_.Remove(moved);
  }
}

void Mirror::Invalidate(Range range) {
  stale_.Judge(range);
  stale_.Remove(range);
  const std::vector<Range> withheld = FindWithheld(range);
  // There is a finding for each resource, and one for what lies outside them all.
  std::vector<std::pair<const Resource*, Range>> discarded;
  for (const Range run : withheld) {
    std::vector<Resource*> resources = memory_.FindBound(run);
    if (resources.empty()) resources = {nullptr};
    for (const Resource* resource : resources) {
      if (discarded.empty() || discarded.back().first != resource)
        discarded.emplace_back(resource, Range{0, 0});
      discarded.back().second = Hull(
          discarded.back().second, resource != nullptr ? Intersect(run, resource->extent()) : run);
    }
  }
  for (const auto& [resource, bytes] : discarded) {
    Tell(memory_,
         {.facts = {link::Fault::Kind::kInvalidateDiscards},
          .hits = {{resource != nullptr ? Intersect(range, resource->extent()) : range, bytes}},
          .scene = SetScene(memory_, resource, CaptureStack())});
  }
  if (SuppliesFlushes()) SupplyFlush(withheld);
  for (const Range used : InUseByEither(range)) cache_->Invalidate(used, {});
}

std::vector<Range> Mirror::FindWithheld(Range range) {
  std::vector<Range> withheld;
  for (const Range used : InUseByHost(range)) {
    for (const Range run : cache_->FindWithheld(used)) withheld.push_back(run);
  }
  return withheld;
}

void Mirror::SupplyFlush(const std::vector<Range>& withheld) {
  if (!withheld.empty()) Count(link::Count::kSuppliedFlushes);
  for (const Range run : withheld) {
    for (const Range moved : cache_->Flush(run)) stale_.Remove(moved);
  }
}

void Mirror::SupplyInvalidate(Range range) {
  if (is_open() && Refresh(range)) Count(link::Count::kSuppliedInvalidates);
}

std::vector<Range> Mirror::FindWritten(Range range, bool surely) {
  std::vector<Range> written;
  for (const Range used : is_open() ? InUseByDevice(range) : std::vector<Range>()) {
    for (const Range atoms : cache_->TakeDeviceWrites(used))
      written.push_back(Intersect(atoms, range));
  }
  if (surely || !is_open()) written = {range};
  return written;
}

void Mirror::NoteWrite(Range range, const WriterPtr& writer) {
  stale_.Add(range, writer);
  if (SuppliesInvalidates()) SupplyInvalidate(range);
}

}  // namespace vkmap::layer
