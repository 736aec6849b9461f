// The loader's way into the layer, which decides who gets each of Vulkan's calls.
#include <algorithm>
#include <unordered_map>

#include "layer/agent.h"
#include "layer/hooks/hooks.h"
#include "layer/vulkan/registry.h"

namespace vkmap::layer {
namespace {

VkResult CreateInstanceAndConnect(const VkInstanceCreateInfo* info,
                                  const VkAllocationCallbacks* allocator, VkInstance* out) {
  const VkResult result = CreateInstance(info, allocator, out);
  if (result == VK_SUCCESS) StartAgent();
  return result;
}

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char* name);

using HookTable = std::unordered_map<std::string_view, PFN_vkVoidFunction>;

HookTable CollectHooks() {
  HookTable table;
  const auto add = [&](const std::vector<Hook>& hooks) {
    for (const Hook& hook : hooks) table[hook.name] = hook.function;
  };
  for (const auto hooks : {CommandBufferHooks, DescriptorHeapHooks, DescriptorHooks, DeviceHooks,
                           DrawHooks, GeneratedCommandHooks, LayoutHooks, MemoryHooks,
                           PipelineHooks, QueueHooks, ResourceHooks, SwapchainHooks, TransferHooks})
    add(hooks());
  add({VKMAP_HOOK(GetDeviceProcAddr)});
  if (TheProcess().watches_memory) add(WaitHooks());
  for (Observer* observer : TheProcess().observers) add(observer->Replacements());
  return table;
}

// Returns null if the layer leaves that function alone.
PFN_vkVoidFunction FindHook(std::string_view name) {
  // There is an instance by now, so the observers are known.
  static const auto* const table = new HookTable(CollectHooks());
  if (!name.starts_with("vk")) return nullptr;
  name.remove_prefix(2);
  const auto found = table->find(table->contains(name) ? name : StemOf(name));
  return found != table->end() ? found->second : nullptr;
}

// A function that the next layer lacks is not offered here either.
PFN_vkVoidFunction Intercept(PFN_vkVoidFunction next, const char* name) {
  if (next == nullptr) return nullptr;
  if (const PFN_vkVoidFunction hook = FindHook(name)) return hook;
  if (!std::string_view(name).starts_with("vkCmd") ||
      (IsHarmless(name + 2) && !TheProcess().copies_commands))
    return next;
  const std::lock_guard lock(TheProcess().mutex);
  return InterceptUnfollowed(name, next);
}

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char* name) {
  return Intercept(DeviceOf(device).next.GetDeviceProcAddr(device, name), name);
}

PFN_vkVoidFunction GetInstanceProcAddr(VkInstance instance, const char* name) {
  for (const Hook& hook :
       {VKMAP_HOOK(GetInstanceProcAddr), VKMAP_HOOK_AS(CreateInstance, CreateInstanceAndConnect),
        VKMAP_HOOK(DestroyInstance), VKMAP_HOOK(CreateDevice)}) {
    if (std::string_view(name).starts_with("vk") && hook.name == name + 2) return hook.function;
  }
  return instance == VK_NULL_HANDLE
             ? nullptr
             : Intercept(InstanceOf(instance).next.GetInstanceProcAddr(instance, name), name);
}

}  // namespace
}  // namespace vkmap::layer

extern "C" __attribute__((visibility("default"))) VkResult vkNegotiateLoaderLayerInterfaceVersion(
    VkNegotiateLayerInterface* pVersionStruct) {
  pVersionStruct->loaderLayerInterfaceVersion =
      std::min(pVersionStruct->loaderLayerInterfaceVersion, 2U);
  pVersionStruct->pfnGetInstanceProcAddr = vkmap::layer::GetInstanceProcAddr;
  pVersionStruct->pfnGetDeviceProcAddr = vkmap::layer::GetDeviceProcAddr;
  pVersionStruct->pfnGetPhysicalDeviceProcAddr = nullptr;
  return VK_SUCCESS;
}
