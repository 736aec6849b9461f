#include "layer/readback/reader.h"

#include <unistd.h>

#include <algorithm>
#include <cstring>
#include <new>
#include <utility>

#include "layer/readback/copying.h"
#include "layer/readback/frames.h"
#include "layer/readback/notes.h"
#include "layer/readback/obstacles.h"
#include "layer/readback/usage.h"
#include "layer/report/connection.h"
#include "layer/report/describe.h"
#include "layer/state/process.h"

namespace vkmap::layer {
namespace {

constexpr const char* kHostMemory = VK_EXT_EXTERNAL_MEMORY_HOST_EXTENSION_NAME;

bool CanImportPages(const Device& device) {
  if (device.version < VK_API_VERSION_1_1 || SharedControlBlock() == nullptr) return false;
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

}  // namespace

link::Listing Reader::ListChanges() {
  for (const auto& [key, device] : TheProcess().devices) SettleUses(*device);
  link::Listing listing{.removed = std::exchange(destroyed_, {})};
  for (const auto& [id, resource] : TheProcess().resources) {
    ReadableResource& notes = Readable(*resource);
    const char* obstacle = FindObstacle(*resource);
    resource->changed |= std::exchange(notes.listed_obstacle, obstacle) != obstacle;
    if (!std::exchange(resource->changed, false)) continue;
    notes.listed = true;
    listing.changed.push_back(Describe(*resource, listing.shaders));
    if (obstacle != nullptr) listing.changed.back().obstacle = obstacle;
  }
  return listing;
}

void Reader::ForgetCopies() {
  for (const auto& [key, device] : TheProcess().devices) {
    Readable(*device).in_use = false;
    Readable(*device).copying = nullptr;
    // That thread may have held these.
    device->queues_wanted = false;
    new (&device->host_images) std::shared_mutex;
    for (Queue& queue : device->queues) new (&queue.mutex) std::timed_mutex;
  }
}

void Reader::BeforeCreateDevice(Device& device, CreateInfo<VkDeviceCreateInfo>& create) {
  VkDeviceCreateInfo& info = create.info;
  ReadableDevice& notes = Readable(device);
  notes.imports_pages = CanImportPages(device);
  notes.imageless_framebuffers = HasImagelessFramebuffers(info);
  std::vector extensions(info.ppEnabledExtensionNames,
                         info.ppEnabledExtensionNames + info.enabledExtensionCount);
  if (!notes.imports_pages || std::ranges::count(extensions, std::string_view(kHostMemory)) > 0)
    return;
  extensions.push_back(kHostMemory);
  info.enabledExtensionCount = extensions.size();
  info.ppEnabledExtensionNames = create.Keep(extensions.data(), std::span(extensions).size_bytes());
}

void Reader::BeforeCreateBuffer(Resource& buffer, CreateInfo<VkBufferCreateInfo>& create) {
  AddTransferUsage(buffer, create);
}

void Reader::BeforeCreateImage(Resource& image, CreateInfo<VkImageCreateInfo>& create) {
  AddTransferUsage(image, create);
}

void Reader::BeforeCreateSwapchain(Resource& image, CreateInfo<VkSwapchainCreateInfoKHR>& create) {
  AddTransferUsage(image, create);
}

void Reader::BeforeCreateView(const Resource& image, CreateInfo<VkImageViewCreateInfo>& create) {
  KeepOwnUsage(image, create);
}

void Reader::AfterCreateDevice(Device& /*device*/) { GuardExit(); }

void Reader::BeforePresent(const QueueCall& call, Queue& queue, VkPresentInfoKHR& present) {
  CaptureFrames(call.device, queue, present, call.may_stop);
}

void Reader::OnDestroy(Resource& resource) {
  if (resource.facts.id != 0 && Readable(resource).listed) destroyed_.push_back(resource.facts.id);
}

void Reader::OnDestroyDevice(Lock& lock, Device& device) {
  Readable(device).closing = true;
  TheProcess().changed.wait(lock, [&] { return !Readable(device).in_use; });
}

// What the layer is copying must outlast the copy. The program waits for that only where it could
// otherwise take the memory back.
bool Reader::Defer(Lock& lock, Device& device, Destruction& destruction) {
  ReadableDevice& notes = Readable(device);
  const ResourcePtr copied = notes.copying;
  if (!copied) return false;
  const auto is_freed = [&](const auto& memory) { return memory.get() == destruction.memory; };
  if (destruction.resource != copied.get() && std::ranges::none_of(copied->memory, is_freed))
    return false;
  // The host may put something else in an image's place at once, which a change of layout would
  // overwrite.
  const bool reusable = destruction.memory != nullptr
                            ? destruction.memory->borrowed
                            : copied->facts.image() && copied->memory.front()->exposed;
  if (reusable || destruction.has_allocator) {
    TheProcess().changed.wait(lock, [&] { return notes.copying != copied; });
    return false;
  }
  notes.deferred.push_back(std::move(destruction.run));
  return true;
}

void Reader::BeforeCall(Lock& lock, QueueCall& /*call*/) {
  static thread_local bool guarded = false;
  if (std::exchange(guarded, true)) return;
  lock.unlock();
  GuardMainThread();
  lock.lock();
}

}  // namespace vkmap::layer
