// Follows instances and devices, and loads the functions of the next layer.
#include <dlfcn.h>

#include <algorithm>
#include <span>
#include <string>
#include <utility>

#include "layer/hooks/hooks.h"
#include "layer/state/lifetime.h"
#include "layer/vulkan/registry.h"

namespace vkmap::layer {
namespace {

// The loader's part of a create info's chain, which each layer changes for the next.
template <typename Info>
Info* FindLoaderInfo(const void* chain, VkStructureType type, VkLayerFunction function) {
  const Info* info = FindInChain<Info>(chain, type);
  while (info != nullptr && info->function != function) info = FindInChain<Info>(info->pNext, type);
  return const_cast<Info*>(info);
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

// It fetches every queue, so that a copy is also ordered with those that the program has yet to
// use.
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
      queue.internally_synchronized = (family.flags & kInternallySynchronizedQueue) != 0;
      const VkDeviceQueueInfo2 flagged{VK_STRUCTURE_TYPE_DEVICE_QUEUE_INFO_2, nullptr, family.flags,
                                       queue.family, i};
      family.flags == 0 ? device.next.GetDeviceQueue(device.handle, queue.family, i, &queue.handle)
                        : device.next.GetDeviceQueue2(device.handle, &flagged, &queue.handle);
      device.set_loader_data(device.handle, queue.handle);
    }
  }
}

// The loader puts implicit layers, such as overlays, before this one. Returns the name of the file
// that has the code at `caller`, unless that is the loader's.
std::string FindLayerAbove(const void* caller, PFN_vkSetDeviceLoaderData of_loader) {
  Dl_info calling{};
  Dl_info loader{};
  if (dladdr(caller, &calling) == 0 ||
      dladdr(reinterpret_cast<const void*>(of_loader), &loader) == 0 ||
      calling.dli_fbase == loader.dli_fbase || calling.dli_fname == nullptr)
    return "";
  const std::string_view path = calling.dli_fname;
  return std::string(path.substr(path.rfind('/') + 1));
}

void DestroyDevice(VkDevice handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  Process& process = TheProcess();
  Device& device = DeviceOf(handle);
  const PFN_vkDestroyDevice destroy = device.next.DestroyDevice;
  Lock lock(process.mutex);
  Notify(&Observer::BeforeDestroy, lock, [&] {
    std::vector<uint64_t> ids;
    for (const auto& [id, resource] : process.resources) {
      if (resource->device == &device || resource->facts.frame) ids.push_back(id);
    }
    return ids;
  });
  Notify(&Observer::OnDestroyDevice, lock, device);
  for (const auto& [buffer, resource] : device.buffers) Forget(*resource);
  for (const auto& [image, resource] : device.images) Forget(*resource);
  for (const auto& [freed, memory] : device.memories) Forget(*memory);
  for (const auto& [pool, command_buffers] : device.command_pools) {
    for (VkCommandBuffer commands : command_buffers) process.command_buffers.Erase(commands);
  }
  process.devices.Erase(KeyOf(handle));
  lock.unlock();
  destroy(handle, allocator);
}

}  // namespace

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
  const std::lock_guard lock(TheProcess().mutex);
  TheProcess().instances[KeyOf(*out)] = std::move(instance);
  return result;
}

void DestroyInstance(VkInstance handle, const VkAllocationCallbacks* allocator) {
  if (handle == VK_NULL_HANDLE) return;
  const PFN_vkDestroyInstance destroy = InstanceOf(handle).next.DestroyInstance;
  {
    const std::lock_guard lock(TheProcess().mutex);
    TheProcess().instances.Erase(KeyOf(handle));
  }
  destroy(handle, allocator);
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
  instance.next.GetPhysicalDeviceProperties(physical, &device->properties);
  instance.next.GetPhysicalDeviceMemoryProperties(physical, &device->memory_properties);
  device->physical = physical;
  device->instance = &instance;
  device->version = std::min(instance.version, device->properties.apiVersion);
  device->set_loader_data = callback->u.pfnSetDeviceLoaderData;
  device->layer_above = FindLayerAbove(__builtin_return_address(0), device->set_loader_data);

  const auto* maintenance9 = FindInChain<OneFeature>(info->pNext, kMaintenance9FeaturesType);
  device->slices_are_layers = maintenance9 != nullptr && maintenance9->enabled != 0;

  CreateInfo changed(*info);
  Notify(&Observer::BeforeCreateDevice, *device, changed);
  const auto create = reinterpret_cast<PFN_vkCreateDevice>(
      next.pfnNextGetInstanceProcAddr(instance.handle, "vkCreateDevice"));
  const VkResult result = create(physical, &changed.info, allocator, out);
  if (result != VK_SUCCESS) return result;

  device->handle = *out;
  LoadFunctions(*device, next.pfnNextGetDeviceProcAddr);
  FetchQueues(*device, *info);
  Notify(&Observer::AfterCreateDevice, *device);
  const std::lock_guard lock(TheProcess().mutex);
  for (const char* extension :
       std::span(info->ppEnabledExtensionNames, info->enabledExtensionCount)) {
    if (!IsKnownExtension(extension)) device->unknown_extensions.set(NumberUnfollowed(extension));
    device->has_tensors |= std::string_view(extension) == "VK_ARM_tensors";
  }
  TheProcess().devices[KeyOf(*out)] = std::move(device);
  return result;
}

std::vector<Hook> DeviceHooks() { return {VKMAP_HOOK(DestroyDevice)}; }

}  // namespace vkmap::layer
