// Follows submits and presents, and shares the queues between the program and the layer.
#include <algorithm>
#include <chrono>
#include <span>
#include <thread>

#include "layer/frames.h"
#include "layer/gate.h"
#include "layer/hooks.h"
#include "layer/job.h"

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
    device.timelines[*out] = {0, type->initialValue};
};

void Raise(Device& device, VkSemaphore semaphore, uint64_t Timeline::*which, uint64_t value) {
  const auto found = device.timelines.find(semaphore);
  if (found != device.timelines.end()) found->second.*which = std::max(found->second.*which, value);
}

// For VkSubmitInfo and VkBindSparseInfo.
template <typename Info>
void NoteSemaphores(Device& device, const Info& info) {
  const auto* values = FindInChain<VkTimelineSemaphoreSubmitInfo>(
      info.pNext, VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO);
  if (values == nullptr) return;
  for (uint32_t i = 0; values->pWaitSemaphoreValues != nullptr &&
                       i < std::min(info.waitSemaphoreCount, values->waitSemaphoreValueCount);
       ++i) {
    Raise(device, info.pWaitSemaphores[i], &Timeline::awaited, values->pWaitSemaphoreValues[i]);
  }
  for (uint32_t i = 0; values->pSignalSemaphoreValues != nullptr &&
                       i < std::min(info.signalSemaphoreCount, values->signalSemaphoreValueCount);
       ++i) {
    Raise(device, info.pSignalSemaphores[i], &Timeline::signalled,
          values->pSignalSemaphoreValues[i]);
  }
}

void NoteSemaphores(Device& device, const VkSubmitInfo2& info) {
  for (const auto& wait : std::span(info.pWaitSemaphoreInfos, info.waitSemaphoreInfoCount))
    Raise(device, wait.semaphore, &Timeline::awaited, wait.value);
  for (const auto& signal : std::span(info.pSignalSemaphoreInfos, info.signalSemaphoreInfoCount))
    Raise(device, signal.semaphore, &Timeline::signalled, signal.value);
}

VkResult SignalSemaphore(VkDevice handle, const VkSemaphoreSignalInfo* info) {
  Device& device = DeviceOf(handle);
  const Passage passage(device, Passage::Call::kSignal);
  const VkResult result = device.next.SignalSemaphore(handle, info);
  const std::lock_guard lock(TheProcess().mutex);
  if (result == VK_SUCCESS) Raise(device, info->semaphore, &Timeline::signalled, info->value);
  return result;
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

// Needs Process::mutex.
template <typename Info, typename Visit>
void ForEachCommandBuffer(std::span<const Info> infos, Visit visit) {
  const auto& known = TheProcess().command_buffers;
  for (const Info& info : infos) {
    for (const auto& entry : CommandsIn(info)) {
      if (const auto found = known.find(HandleOf(entry)); found != known.end())
        visit(found->second);
    }
  }
}

template <auto Next, typename Info>
VkResult Submit(VkQueue handle, uint32_t count, const Info* first, VkFence fence) {
  Device& device = DeviceOf(handle);
  Queue* queue = device.FindQueue(handle);
  if (queue == nullptr) return (device.next.*Next)(handle, count, first, fence);
  const std::span infos(first, count);
  const Passage passage(device, Passage::Call::kSubmit);
  {
    const std::lock_guard lock(TheProcess().mutex);
    std::string labels;
    for (size_t i = 0; passage.writes() != nullptr && i < queue->labels.size(); ++i)
      labels = JoinLabels(labels, queue->labels[i]);
    ForEachCommandBuffer(infos, [&](const CommandBuffer& commands) {
      NoteUses(commands, queue->family, passage.number(), labels, passage.writes());
    });
  }
  passage.StopBeforeWrites();

  const QueueLock queue_lock(device, queue);
  const VkResult result = (device.next.*Next)(handle, count, first, fence);
  if (result != VK_SUCCESS) return result;
  const std::lock_guard lock(TheProcess().mutex);
  for (const Info& info : infos) NoteSemaphores(device, info);
  ForEachCommandBuffer(infos, [&](const CommandBuffer& commands) {
    for (const Transition& transition : commands.recording.transitions)
      Apply(transition, queue->family);
  });
  return result;
}

VkResult QueueBindSparse(VkQueue handle, uint32_t count, const VkBindSparseInfo* infos,
                         VkFence fence) {
  Device& device = DeviceOf(handle);
  const QueueLock queue_lock(device, device.FindQueue(handle));
  const VkResult result = device.next.QueueBindSparse(handle, count, infos, fence);
  const std::lock_guard lock(TheProcess().mutex);
  for (uint32_t i = 0; result == VK_SUCCESS && i < count; ++i) NoteSemaphores(device, infos[i]);
  return result;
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

VkResult DeviceWaitIdle(VkDevice handle) {
  Device& device = DeviceOf(handle);
  const QueueLocks queues = QueueLocks::Take(device);
  return device.next.DeviceWaitIdle(handle);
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
      VKMAP_NOTE(Before, DestroySemaphore, kForget<&Device::timelines>),
      VKMAP_HOOK(SignalSemaphore),
      VKMAP_HOOK_AS(QueueSubmit, Submit<&Next::QueueSubmit>),
      VKMAP_HOOK_AS(QueueSubmit2, Submit<&Next::QueueSubmit2>),
      VKMAP_HOOK(QueueBindSparse),
      VKMAP_HOOK(QueuePresentKHR),
      VKMAP_HOOK_AS(QueueWaitIdle, UseQueue<&Next::QueueWaitIdle>),
      VKMAP_HOOK(DeviceWaitIdle),
      VKMAP_HOOK(QueueBeginDebugUtilsLabelEXT),
      VKMAP_HOOK(QueueEndDebugUtilsLabelEXT),
      VKMAP_HOOK_AS(QueueInsertDebugUtilsLabelEXT,
                    (UseQueue<&Next::QueueInsertDebugUtilsLabelEXT, const VkDebugUtilsLabelEXT*>)),
  };
}

}  // namespace vkmap::layer
