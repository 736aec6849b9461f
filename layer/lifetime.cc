#include "layer/lifetime.h"

#include <utility>

#include "layer/check/mirror.h"

namespace vkmap::layer {

void Forget(Device& device, Resource& resource) {
  if (resource.mirror() != nullptr) resource.mirror()->Unbind(resource);
  if (!resource.memory.empty()) {
    auto& bound = resource.memory.front()->bound;
    auto [entry, end] = bound.equal_range(resource.facts.memory_offset);
    while (entry != end && entry->second != &resource) ++entry;
    if (entry != end) bound.erase(entry);
  }
  auto [entry, end] = device.addresses.equal_range(resource.address);
  while (entry != end && entry->second.get() != &resource) ++entry;
  if (entry != end) device.addresses.erase(entry);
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
