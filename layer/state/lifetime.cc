#include "layer/state/lifetime.h"

#include <memory>
#include <utility>

#include "layer/check/mirror.h"

namespace vkmap::layer {
namespace {

// Other resources may have the same key, and they stay.
template <typename Multimap>
void EraseEntry(Multimap& entries, uint64_t key, const Resource& resource) {
  auto [entry, end] = entries.equal_range(key);
  while (entry != end && std::to_address(entry->second) != &resource) ++entry;
  if (entry != end) entries.erase(entry);
}

}  // namespace

void Forget(Device& device, Resource& resource) {
  if (resource.mirror() != nullptr) resource.mirror()->Unbind(resource);
  if (!resource.memory.empty())
    EraseEntry(resource.memory.front()->bound, resource.facts.memory_offset, resource);
  EraseEntry(device.addresses, resource.address, resource);
  TheProcess().Unlist(resource);
}

void Forget(Memory& memory) {
  if (memory.mirror) memory.mirror->JudgeReads();
  memory.mirror = nullptr;
  memory.freed = true;
  memory.NoteMap({0, 0}, nullptr);
}

void DestroyAfterCopy(std::unique_lock<std::mutex> lock, Device& device, bool being_copied,
                      bool must_wait, std::function<void()> destroy) {
  if (being_copied && !must_wait) return device.deferred.push_back(std::move(destroy));
  const ResourcePtr copied = device.copying;
  if (being_copied) TheProcess().changed.wait(lock, [&] { return device.copying != copied; });
  lock.unlock();
  destroy();
}

}  // namespace vkmap::layer
