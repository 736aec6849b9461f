// Follows how the program learns that a submit has finished.
#include <span>

#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

// These ask only about the objects that the program has just passed, which are still its to read.

VkResult GetFenceStatus(VkDevice handle, VkFence fence) {
  Device& device = DeviceOf(handle);
  const VkResult result = device.next.GetFenceStatus(handle, fence);
  const std::lock_guard lock(TheProcess().mutex);
  if (result == VK_SUCCESS) device.submits.Retire({fence, 0});
  return result;
}

VkResult WaitForFences(VkDevice handle, uint32_t count, const VkFence* fences, VkBool32 all,
                       uint64_t timeout) {
  const VkResult result = DeviceOf(handle).next.WaitForFences(handle, count, fences, all, timeout);
  for (uint32_t i = 0; result == VK_SUCCESS && i < count; ++i) GetFenceStatus(handle, fences[i]);
  return result;
}

VkResult GetSemaphoreCounterValue(VkDevice handle, VkSemaphore semaphore, uint64_t* value) {
  Device& device = DeviceOf(handle);
  const VkResult result = device.next.GetSemaphoreCounterValue(handle, semaphore, value);
  const std::lock_guard lock(TheProcess().mutex);
  if (result == VK_SUCCESS) device.submits.Retire({semaphore, *value});
  return result;
}

VkResult WaitSemaphores(VkDevice handle, const VkSemaphoreWaitInfo* info, uint64_t timeout) {
  const VkResult result = DeviceOf(handle).next.WaitSemaphores(handle, info, timeout);
  uint64_t value = 0;
  for (uint32_t i = 0; result == VK_SUCCESS && i < info->semaphoreCount; ++i)
    GetSemaphoreCounterValue(handle, info->pSemaphores[i], &value);
  return result;
}

constexpr auto kDestroyFence = [](Device& device, VkFence fence, auto) {
  device.submits.Forget(fence);
};

}  // namespace

std::vector<Hook> WaitHooks() {
  return {
      VKMAP_HOOK(GetFenceStatus),
      VKMAP_HOOK(WaitForFences),
      VKMAP_HOOK(GetSemaphoreCounterValue),
      VKMAP_HOOK(WaitSemaphores),
      VKMAP_NOTE(Before, DestroyFence, kDestroyFence),
  };
}

}  // namespace vkmap::layer
