// Follows submits and presents, and shares the queues between the program and the layer.
#include <algorithm>
#include <chrono>
#include <iterator>
#include <span>
#include <thread>

#include "layer/agent.h"
#include "layer/check/batches.h"
#include "layer/hooks/hooks.h"
#include "layer/readback/frames.h"
#include "layer/readback/readback.h"
#include "layer/stepping/breakpoints.h"

namespace vkmap::layer {
namespace {

// Holds a queue for one of the program's calls.
class QueueLock {
 public:
  QueueLock(Device& device, Queue* queue) {
    // A mutex is not fair, and a program that submits and waits in turn would keep the layer out.
    for (int i = 0; i < 20 && device.queues_wanted; ++i)
      std::this_thread::sleep_for(std::chrono::microseconds(50));
    if (queue != nullptr) lock_ = std::unique_lock(queue->mutex);
  }

 private:
  std::unique_lock<std::timed_mutex> lock_;
};

// Timeline semaphores ---------------------------------------------------------

constexpr auto kCreateSemaphore = [](Device& device, const VkSemaphoreCreateInfo* info, auto,
                                     VkSemaphore* out) {
  const auto* type = FindInChain<VkSemaphoreTypeCreateInfo>(
      info->pNext, VK_STRUCTURE_TYPE_SEMAPHORE_TYPE_CREATE_INFO);
  if (type != nullptr && type->semaphoreType == VK_SEMAPHORE_TYPE_TIMELINE)
    device.timelines[*out] = type->initialValue;
};

constexpr auto kDestroySemaphore = [](Device& device, VkSemaphore semaphore, auto) {
  device.timelines.erase(semaphore);
  device.flights.Forget(semaphore);
};

// For VkSubmitInfo and VkBindSparseInfo.
template <typename Info>
Batch BatchOf(const Info& info) {
  const auto pair_up = [](const VkSemaphore* semaphores, uint32_t count, const uint64_t* values,
                          uint32_t value_count) {
    Batch::Values pairs;
    for (uint32_t i = 0; i < count; ++i)
      pairs.emplace_back(semaphores[i], values != nullptr && i < value_count ? values[i] : 0);
    return pairs;
  };
  const auto* found = FindInChain<VkTimelineSemaphoreSubmitInfo>(
      info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
  const VkTimelineSemaphoreSubmitInfo values =
      found != nullptr ? *found : VkTimelineSemaphoreSubmitInfo{};
  return {pair_up(info.pWaitSemaphores, info.waitSemaphoreCount, values.pWaitSemaphoreValues,
                  values.waitSemaphoreValueCount),
          pair_up(info.pSignalSemaphores, info.signalSemaphoreCount, values.pSignalSemaphoreValues,
                  values.signalSemaphoreValueCount)};
}

Batch BatchOf(const VkSubmitInfo2& info) {
  Batch batch;
  for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount))
    batch.waits.emplace_back(wait.semaphore, wait.value);
  for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount))
    batch.signals.emplace_back(signal.semaphore, signal.value);
  return batch;
}

VkResult SignalSemaphore(VkDevice handle, const VkSemaphoreSignalInfo* info) {
  Device& device = DeviceOf(handle);
  const Passage passage(device, Passage::Call::kSignal);
  {
    const std::lock_guard lock(TheProcess().mutex);
    if (device.Raise(info->semaphore, info->value)) device.Advance();
  }
  return device.next.SignalSemaphore(handle, info);
}

// Submits ---------------------------------------------------------------------

VkCommandBuffer HandleOf(VkCommandBuffer handle) { return handle; }
VkCommandBuffer HandleOf(const VkCommandBufferSubmitInfo& info) { return info.commandBuffer; }
auto CommandsIn(const VkSubmitInfo& info) {
  return std::span(info.pCommandBuffers, info.commandBufferCount);
}
auto CommandsIn(const VkSubmitInfo2& info) {
  return std::span(info.pCommandBufferInfos, info.commandBufferInfoCount);
}

// Needs Process::mutex. It adds to `unfollowed`.
template <typename Info>
Batch Prepare(const Info& info, const Queue& queue, const Passage& passage,
              UnfollowedSet& unfollowed) {
  Batch batch = BatchOf(info);
  std::string labels;
  for (size_t i = 0; WantsLabels() && i < queue.labels.size(); ++i)
    labels = JoinLabels(labels, queue.labels[i]);
  const auto& known = TheProcess().command_buffers;
  for (const auto& entry : CommandsIn(info)) {
    const auto found = known.find(HandleOf(entry));
    if (found == known.end()) continue;
    const CommandBuffer& commands = found->second;
    unfollowed |= NoteUses(commands, queue.family, passage.number(), labels, passage.writes(),
                           IsChecking() ? &batch.accesses : nullptr);
    batch.transitions.insert(batch.transitions.end(), commands.recording.transitions.begin(),
                             commands.recording.transitions.end());
  }
  batch.submit = passage.number();
  if (!batch.accesses.list.empty()) batch.stack = std::make_shared<Stack>(CaptureStack());
  return batch;
}

template <auto Next, typename Info>
VkResult Submit(VkQueue handle, uint32_t count, const Info* first, VkFence fence) {
  Device& device = DeviceOf(handle);
  Queue* queue = device.FindQueue(handle);
  if (queue == nullptr) return (device.next.*Next)(handle, count, first, fence);
  GuardMainThread();
  const Passage passage(device, Passage::Call::kSubmit);
  std::vector<Batch> batches(std::max(count, 1U));  // A fence alone still follows all before it.
  std::unique_lock lock(TheProcess().mutex);
  UnfollowedSet unfollowed = device.unknown_extensions;
  for (uint32_t i = 0; i < count; ++i) batches[i] = Prepare(first[i], *queue, passage, unfollowed);
  if (link::ControlBlock* control = SharedControlBlock()) CountUnfollowed(unfollowed, *control);
  if (HasUnseenCommands()) batches.front().accesses.unfollowed = device.may_use_any_buffer = true;
  batches.back().fence = fence;
  lock.unlock();
  passage.StopBeforeWrites();

  // Before the driver gets it: once it has run, another thread may record or submit what follows.
  const QueueLock queue_lock(device, queue);
  lock.lock();
  if (device.had_waited)
    device.Advance();  // What has been let go meanwhile is late. These are not.
  device.batches += batches.size();
  std::ranges::move(batches, std::back_inserter(queue->waiting));
  device.Advance();
  lock.unlock();
  const VkResult result = (device.next.*Next)(handle, count, first, fence);
  if (result == VK_SUCCESS) return result;
  lock.lock();
  device.astray = true;
  return result;
}

// What a sparse resource does with its memory is not followed.
template <typename Info>
void NoteSparse(const Device& device, const Info* infos, uint32_t count) {
  for (const Info& info : std::span(infos, count)) {
    for (const auto& bind : std::span(info.pBinds, info.bindCount)) {
      if (const std::shared_ptr<Memory> memory = Get(device.memories, bind.memory))
        memory->blank_until = 0;
    }
  }
}

VkResult QueueBindSparse(VkQueue handle, uint32_t count, const VkBindSparseInfo* infos,
                         VkFence fence) {
  Device& device = DeviceOf(handle);
  Queue* queue = device.FindQueue(handle);
  const QueueLock queue_lock(device, queue);
  if (queue != nullptr) {
    const std::lock_guard lock(TheProcess().mutex);
    for (const VkBindSparseInfo& info : std::span(infos, count)) {
      queue->waiting.push_back(BatchOf(info));
      NoteSparse(device, info.pBufferBinds, info.bufferBindCount);
      NoteSparse(device, info.pImageOpaqueBinds, info.imageOpaqueBindCount);
      NoteSparse(device, info.pImageBinds, info.imageBindCount);
    }
    device.Advance();
  }
  return device.next.QueueBindSparse(handle, count, infos, fence);
}

VkResult QueuePresentKHR(VkQueue handle, const VkPresentInfoKHR* info) {
  Device& device = DeviceOf(handle);
  Queue* queue = device.FindQueue(handle);
  const Passage passage(device, Passage::Call::kPresent);
  VkPresentInfoKHR present = *info;
  if (queue != nullptr && CaptureFrame(device, *queue, present, passage.stops()))
    present.waitSemaphoreCount = 0;
  const QueueLock queue_lock(device, queue);
  return device.next.QueuePresentKHR(handle, &present);
}

// Other uses of a queue -------------------------------------------------------

template <auto Next, typename... Args>
auto UseQueue(VkQueue handle, Args... args) {
  Device& device = DeviceOf(handle);
  const QueueLock queue_lock(device, device.FindQueue(handle));
  return (device.next.*Next)(handle, args...);
}

void NoteIdle(Device& device, const Queue* queue, VkResult result) {
  if (!IsChecking() || queue == nullptr || result != VK_SUCCESS) return;
  const std::lock_guard lock(TheProcess().mutex);
  device.Advance();
  Land(device, *queue);
}

VkResult QueueWaitIdle(VkQueue handle) {
  Device& device = DeviceOf(handle);
  const QueueLock queue_lock(device, device.FindQueue(handle));
  const VkResult result = device.next.QueueWaitIdle(handle);
  NoteIdle(device, device.FindQueue(handle), result);
  return result;
}

VkResult DeviceWaitIdle(VkDevice handle) {
  Device& device = DeviceOf(handle);
  const QueueLocks queues = QueueLocks::Take(device);
  const VkResult result = device.next.DeviceWaitIdle(handle);
  for (const Queue& queue : device.queues) NoteIdle(device, &queue, result);
  return result;
}

void QueueBeginDebugUtilsLabelEXT(VkQueue handle, const VkDebugUtilsLabelEXT* label) {
  if (Queue* queue = DeviceOf(handle).FindQueue(handle)) queue->labels.push_back(TextOf(*label));
  UseQueue<&DeviceFunctions::QueueBeginDebugUtilsLabelEXT>(handle, label);
}

void QueueEndDebugUtilsLabelEXT(VkQueue handle) {
  if (Queue* queue = DeviceOf(handle).FindQueue(handle); queue != nullptr && !queue->labels.empty())
    queue->labels.pop_back();
  UseQueue<&DeviceFunctions::QueueEndDebugUtilsLabelEXT>(handle);
}

}  // namespace

std::vector<Hook> QueueHooks() {
  using Next = DeviceFunctions;
  return {
      VKMAP_NOTE(After, CreateSemaphore, kCreateSemaphore),
      VKMAP_NOTE(Before, DestroySemaphore, kDestroySemaphore),
      VKMAP_HOOK(SignalSemaphore),
      VKMAP_HOOK_AS(QueueSubmit, Submit<&Next::QueueSubmit>),
      VKMAP_HOOK_AS(QueueSubmit2, Submit<&Next::QueueSubmit2>),
      VKMAP_HOOK(QueueBindSparse),
      VKMAP_HOOK(QueuePresentKHR),
      VKMAP_HOOK(QueueWaitIdle),
      VKMAP_HOOK(DeviceWaitIdle),
      VKMAP_HOOK(QueueBeginDebugUtilsLabelEXT),
      VKMAP_HOOK(QueueEndDebugUtilsLabelEXT),
      VKMAP_HOOK_AS(QueueInsertDebugUtilsLabelEXT,
                    (UseQueue<&Next::QueueInsertDebugUtilsLabelEXT, const VkDebugUtilsLabelEXT*>)),
  };
}

}  // namespace vkmap::layer
