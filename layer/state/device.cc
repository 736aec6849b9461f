#include "layer/state/device.h"

#include <algorithm>
#include <utility>

#include "layer/check/batches.h"

namespace vkmap::layer {
namespace {

// `find` runs under the mutex.
template <typename Object, typename Find>
Object& Remembered(const void* key, Find find) {
  struct Last {
    const void* key;
    uint64_t removals;
    Object* object;
  };
  static thread_local Last last{};
  Process& process = TheProcess();
  if (last.key != key || last.removals != process.removals) {
    const std::lock_guard lock(process.mutex);
    last = {key, process.removals, find(process)};
  }
  return *last.object;
}

}  // namespace

Process& TheProcess() {
  static auto* const process = new Process;
  return *process;
}

Instance& InstanceOf(const void* dispatchable) {
  const void* key = KeyOf(dispatchable);
  return Remembered<Instance>(key,
                              [&](Process& process) { return process.instances.at(key).get(); });
}

Device& DeviceOf(const void* dispatchable) {
  const void* key = KeyOf(dispatchable);
  return Remembered<Device>(key, [&](Process& process) { return process.devices.at(key).get(); });
}

CommandBuffer& CommandsOf(VkCommandBuffer handle) {
  return Remembered<CommandBuffer>(handle, [&](Process& process) {
    CommandBuffer& commands = process.command_buffers[handle];
    if (commands.device == nullptr) commands.device = process.devices.at(KeyOf(handle)).get();
    return &commands;
  });
}

void Process::List(const ResourcePtr& resource) {
  resource->facts.id = ++last_id;
  listed.emplace_hint(listed.end(), last_id, resource);
}

void Process::Unlist(Resource& resource) {
  // Descriptors and recordings may go on pointing at it, so it keeps nothing large.
  resource.device = nullptr;
  resource.uses = {};
  resource.parts = {};
  if (resource.reported) unlisted.push_back(resource.facts.id);
  listed.erase(resource.facts.id);
}

Queue* Device::FindQueue(VkQueue queue) {
  const auto found = std::ranges::find(queues, queue, &Queue::handle);
  return found == queues.end() ? nullptr : &*found;
}

void Device::Advance() {
  bool late = false;
  const auto is_met = [&](const std::pair<VkSemaphore, uint64_t>& wait) {
    const auto timeline = timelines.find(wait.first);
    if (timeline == timelines.end() || timeline->second >= wait.second) return true;
    uint64_t reached = 0;  // Another process may have signalled it.
    if (next.GetSemaphoreCounterValue(handle, wait.first, &reached) != VK_SUCCESS ||
        reached < wait.second)
      return false;
    // That is no news to a batch that has only just come.
    late |= had_waited;
    return true;
  };
  for (bool moved = true; std::exchange(moved, false);) {
    for (Queue& queue : queues) {
      for (; !queue.waiting.empty() && std::ranges::all_of(queue.waiting.front().waits, is_met);
           queue.waiting.pop_front()) {
        const Batch& batch = queue.waiting.front();
        for (const Transition& transition : batch.transitions) Apply(transition, queue.family);
        if (IsChecking()) Launch(*this, queue, batch, late);
        for (const auto& [semaphore, value] : batch.signals) moved |= Raise(semaphore, value);
      }
    }
  }
  had_waited =
      std::ranges::any_of(queues, [](const Queue& queue) { return !queue.waiting.empty(); });
}

bool Device::Raise(VkSemaphore semaphore, uint64_t value) {
  const auto timeline = timelines.find(semaphore);
  if (timeline == timelines.end() || timeline->second >= value) return false;
  timeline->second = value;
  return true;
}

bool Device::IsBlocked() {
  Advance();
  return had_waited;
}

void DescriptorCache::Put(uint64_t hash, Descriptor descriptor) {
  constexpr size_t kGeneration = 16384;
  if (recent_.size() >= kGeneration) old_ = std::exchange(recent_, {});
  recent_[hash] = std::move(descriptor);
}

const Descriptor* DescriptorCache::Find(uint64_t hash) {
  if (!recent_.contains(hash)) {
    auto found = old_.extract(hash);
    if (found.empty()) return nullptr;
    Put(hash, std::move(found.mapped()));
  }
  return &recent_[hash];
}

}  // namespace vkmap::layer
