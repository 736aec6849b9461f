// The loader's way into the layer, and instances and devices.
#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <span>
#include <string>
#include <unordered_map>
#include <utility>

#include "layer/agent.h"
#include "layer/hooks/hooks.h"
#include "layer/state/lifetime.h"
#include "layer/stepping/breakpoints.h"
#include "layer/vulkan/registry.h"

namespace vkmap::layer {
namespace {

constexpr const char* kHostMemory = VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME;

// The loader's part of a create info's chain, which each layer changes for the next.
template <typename Info>
Info* FindLoaderInfo(const void* chain, VkStructureType type, VkLayerFunction function) {
  const Info* info = FindInChain<Info>(chain, type);
  while (info != nullptr && info->function != function) info = FindInChain<Info>(info->pNext, type);
  return const_cast<Info*>(info);
}

VkResult CreateInstance(const VkInstanceCreateInfo* info, const VkAllocationCallbacks* allocator,
                        VkInstance* out) {
  auto* chain = FindLoaderInfo<VkLayerInstanceCreateInfo>(
      info->pNext, VK_STRUCTURE_TYPE_LOADER_INSTANCE_CREATE_INFO, VK_LAYER_LINK_INFO);
  if (chain == nullptr) return VK_ERROR_INITIALIZATION_FAILED;
  const PFN_vkGetInstanceProcAddr find = chain->u.pLayerInfo->pfnNextGetInstanceProcAddr;
  chain->u.pLayerInfo = chain->u.pLayerInfo->pNext;
  const VkResult result = reinterpret_cast<PFN_vkCreateInstance>(
      find(VK_NULL_HANDLE, "vkCreateInstance"))(info, allocator, out);
  if (result != VK_SUCCESS) return result;

  auto instance = std::make_unique<Instance>();
  instance->handle = *out;
  instance->version = info->pApplicationInfo != nullptr ? info->pApplicationInfo->apiVersion : 0;
  instance->next.GetInstanceProcAddr = find;
  const auto load = [&](const std::string& name) {
    const bool is_old = instance->version < VK_API_VERSION_1_1 && name.ends_with('2');
    const PFN_vkVoidFunction extension = is_old ? find(*out, (name + "KHR").c_str()) : nullptr;
    return extension != nullptr ? extension : find(*out, name.c_str());
  };
#define VKMAP_LOAD(name) instance->next.name = reinterpret_cast<PFN_vk##name>(load("vk" #name));
  VKMAP_INSTANCE_FUNCTIONS(VKMAP_LOAD)
#undef VKMAP_LOAD
  StartAgent();
  const std::lock_guard lock(TheProcess().mutex);
  TheProcess().instances[KeyOf(*out)] = std::move(instance);
  return result;
}

void DestroyInstance(VkInstance handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  const PFN_vkDestroyInstance destroy = InstanceOf(handle).next.DestroyInstance;
  {
    const std::lock_guard lock(TheProcess().mutex);
    TheProcess().instances.erase(KeyOf(handle));
    ++TheProcess().removals;
  }
  destroy(handle, allocator);
}

// Whether the device could copy straight into the pages that `vkmap run` sends.
bool CanImportPages(const Device& device) {
  if (device.version < VK_API_VERSION_1_1 || !IsConnected()) return false;
  const InstanceFunctions& vk = device.instance->next;
  uint32_t count = 0;
  vk.EnumerateDeviceExtensionProperties(device.physical, nullptr, &count, nullptr);
  std::vector<VkExtensionProperties> extensions(count);
  vk.EnumerateDeviceExtensionProperties(device.physical, nullptr, &count, extensions.data());
  if (std::ranges::none_of(extensions, [](const auto& one) {
        return std::strcmp(one.extensionName, kHostMemory) == 0;
      }))
    return false;
  VkPhysicalDeviceExternalMemoryHostPropertiesEXT host{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT};
  VkPhysicalDeviceProperties2 properties{VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2, &host};
  vk.GetPhysicalDeviceProperties2(device.physical, &properties);
  return std::cmp_less_equal(host.minImportedHostPointerAlignment, sysconf(_SC_PAGESIZE));
}

bool HasImagelessFramebuffers(const VkDeviceCreateInfo& info) {
  const auto* core = FindInChain<VkPhysicalDeviceVulkan12Features>(
      info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_2_FEATURES);
  const auto* own = FindInChain<VkPhysicalDeviceImagelessFramebufferFeatures>(
      info.pNext, VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_IMAGELESS_FRAMEBUFFER_FEATURES);
  return (core != nullptr && core->imagelessFramebuffer != 0) ||
         (own != nullptr && own->imagelessFramebuffer != 0);
}

void LoadFunctions(Device& device, PFN_vkGetDeviceProcAddr find) {
  const auto load = [&](const std::string& name) {
    for (const std::string& spelling : SpellingsOf(name)) {
      if (const PFN_vkVoidFunction function = find(device.handle, ("vk" + spelling).c_str()))
        return function;
    }
    // The loader gets these from the instance, and hands them out even if the extension is off.
    if (name.find("DebugUtils") == std::string::npos) return PFN_vkVoidFunction{};
    return device.instance->next.GetInstanceProcAddr(device.instance->handle,
                                                     ("vk" + name).c_str());
  };
  device.next.GetDeviceProcAddr = find;
#define VKMAP_LOAD(name) device.next.name = reinterpret_cast<PFN_vk##name>(load(#name));
  VKMAP_DEVICE_FUNCTIONS(VKMAP_LOAD)
#undef VKMAP_LOAD
}

// All of them, so that a copy is ordered also with a queue that the program has yet to use.
void FetchQueues(Device& device, const VkDeviceCreateInfo& info) {
  uint32_t count = 0;
  device.instance->next.GetPhysicalDeviceQueueFamilyProperties(device.physical, &count, nullptr);
  std::vector<VkQueueFamilyProperties> families(count);
  device.instance->next.GetPhysicalDeviceQueueFamilyProperties(device.physical, &count,
                                                               families.data());
  for (const VkDeviceQueueCreateInfo& family :
       std::span(info.pQueueCreateInfos, info.queueCreateInfoCount)) {
    for (uint32_t i = 0; i < family.queueCount; ++i) {
      Queue& queue = device.queues.emplace_back();
      queue.index = device.queues.size() - 1;
      queue.family = family.queueFamilyIndex;
      queue.flags = families[queue.family].queueFlags;
      const VkDeviceQueueInfo2 flagged{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, family.flags,
                                       queue.family, i};
      family.flags == 0 ? device.next.GetDeviceQueue(device.handle, queue.family, i, &queue.handle)
                        : device.next.GetDeviceQueue2(device.handle, &flagged, &queue.handle);
      device.set_loader_data(device.handle, queue.handle);
    }
  }
}

VkResult CreateDevice(VkPhysicalDevice physical, const VkDeviceCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkDevice* out) {
  constexpr VkStructureType kType = VK_STRUCTURE_TYPE_LOADER_DEVICE_CREATE_INFO;
  auto* chain = FindLoaderInfo<VkLayerDeviceCreateInfo>(info->pNext, kType, VK_LAYER_LINK_INFO);
  const auto* callback =
      FindLoaderInfo<VkLayerDeviceCreateInfo>(info->pNext, kType, VK_LOADER_DATA_CALLBACK);
  if (chain == nullptr || callback == nullptr) return VK_ERROR_INITIALIZATION_FAILED;
  const VkLayerDeviceLink next = *chain->u.pLayerInfo;
  chain->u.pLayerInfo = next.pNext;

  auto device = std::make_unique<Device>();
  const Instance& instance = InstanceOf(physical);
  VkPhysicalDeviceProperties properties{};
  instance.next.GetPhysicalDeviceProperties(physical, &properties);
  instance.next.GetPhysicalDeviceMemoryProperties(physical, &device->memory_properties);
  device->types = MemoryTypes(device->memory_properties);
  device->is_processor = properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
  device->physical = physical;
  device->instance = &instance;
  device->version = std::min(instance.version, properties.apiVersion);
  device->set_loader_data = callback->u.pfnSetDeviceLoaderData;
  device->imports_pages = CanImportPages(*device);
  device->imageless_framebuffers = HasImagelessFramebuffers(*info);

  std::vector<const char*> extensions(info->ppEnabledExtensionNames,
                                      info->ppEnabledExtensionNames + info->enabledExtensionCount);
  if (device->imports_pages && std::ranges::count(extensions, std::string_view(kHostMemory)) == 0)
    extensions.push_back(kHostMemory);
  VkDeviceCreateInfo extended = *info;
  extended.enabledExtensionCount = extensions.size();
  extended.ppEnabledExtensionNames = extensions.data();
  const auto create = reinterpret_cast<PFN_vkCreateDevice>(
      next.pfnNextGetInstanceProcAddr(instance.handle, "vkCreateDevice"));
  const VkResult result = create(physical, &extended, allocator, out);
  if (result != VK_SUCCESS) return result;

  device->handle = *out;
  LoadFunctions(*device, next.pfnNextGetDeviceProcAddr);
  FetchQueues(*device, *info);
  GuardExit();
  const std::lock_guard lock(TheProcess().mutex);
  for (const char* extension : extensions) {
    if (!IsKnownExtension(extension)) device->unknown_extensions.set(NumberUnfollowed(extension));
  }
  TheProcess().devices[KeyOf(*out)] = std::move(device);
  return result;
}

void DestroyDevice(VkDevice handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  Process& process = TheProcess();
  Device& device = DeviceOf(handle);
  const PFN_vkDestroyDevice destroy = device.next.DestroyDevice;
  std::unique_lock lock(process.mutex);
  PassDestruction(lock, [&] {
    std::vector<uint64_t> ids;
    for (const auto& [id, resource] : process.listed) {
      if (resource->device == &device || resource->facts.frame) ids.push_back(id);
    }
    return ids;
  });
  device.closing = true;
  process.changed.wait(lock, [&] { return !device.in_use; });
  for (const auto& [buffer, resource] : device.buffers) Forget(device, *resource);
  for (const auto& [image, resource] : device.images) Forget(device, *resource);
  for (const auto& [freed, memory] : device.memories) Forget(*memory);
  std::erase_if(process.command_buffers,
                [&](const auto& entry) { return entry.second.device == &device; });
  process.devices.erase(KeyOf(handle));
  ++process.removals;
  lock.unlock();
  destroy(handle, allocator);
}

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char* name);

// Null if the layer leaves that function alone.
PFN_vkVoidFunction FindHook(std::string_view name) {
  using Table = std::unordered_map<std::string_view, PFN_vkVoidFunction>;
  static const auto collect = [](std::initializer_list<std::vector<Hook>> lists) {
    auto* all = new Table;
    for (const std::vector<Hook>& some : lists) {
      for (const Hook& hook : some) all->emplace(hook.name, hook.function);
    }
    return all;
  };
  static const Table* const always =
      collect({CommandHooks(),
               DescriptorHooks(),
               DrawHooks(),
               LayoutHooks(),
               MemoryHooks(),
               PipelineHooks(),
               QueueHooks(),
               ResourceHooks(),
               TransferHooks(),
               {VKMAP_HOOK(DestroyDevice), VKMAP_HOOK(GetDeviceProcAddr)}});
  static const Table* const checking = collect({MappingHooks(), TypeHooks(), WaitHooks()});
  if (!name.starts_with("vk")) return nullptr;
  name.remove_prefix(2);
  const auto find = [](std::string_view plain) {
    return Get(IsChecking() && checking->contains(plain) ? *checking : *always, plain);
  };
  const PFN_vkVoidFunction hook = find(name);
  return hook != nullptr ? hook : find(StemOf(name));
}

// What is not there below is not here either.
PFN_vkVoidFunction Intercept(PFN_vkVoidFunction next, const char* name) {
  if (next == nullptr) return nullptr;
  if (const PFN_vkVoidFunction hook = FindHook(name)) return hook;
  if (!std::string_view(name).starts_with("vkCmd") || IsHarmless(name + 2)) return next;
  const std::lock_guard lock(TheProcess().mutex);
  return InterceptUnfollowed(name, next);
}

PFN_vkVoidFunction GetDeviceProcAddr(VkDevice device, const char* name) {
  return Intercept(DeviceOf(device).next.GetDeviceProcAddr(device, name), name);
}

PFN_vkVoidFunction GetInstanceProcAddr(VkInstance instance, const char* name) {
  for (const Hook& hook : {VKMAP_HOOK(GetInstanceProcAddr), VKMAP_HOOK(CreateInstance),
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
