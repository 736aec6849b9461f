// Follows buffers, images, their views and their names.
#include <span>

#include "layer/hooks/hooks.h"
#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

// These describe a resource before it is created, and let the observers change what is asked for.

Resource Plan(Device& device, CreateInfo<VkBufferCreateInfo>& create) {
  Resource buffer{.facts = {.size = create.info.size, .usage = UsageOf(create.info)},
                  .device = &device};
  Notify(&Observer::BeforeCreateBuffer, buffer, create);
  return buffer;
}

Resource Plan(Device& device, CreateInfo<VkImageCreateInfo>& create) {
  Resource image{.facts = {.usage = UsageOf(create.info)}, .device = &device};
  Notify(&Observer::BeforeCreateImage, image, create);
  return image;
}

VkResult CreateBuffer(VkDevice handle, const VkBufferCreateInfo* info,
                      const VkAllocationCallbacks* allocator, VkBuffer* out) {
  // With any other usage it may be written by commands that are not followed here.
  constexpr uint64_t kFollowedUsage = 2 * VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT - 1;
  Device& device = DeviceOf(handle);
  CreateInfo create(*info);
  const auto buffer = std::make_shared<Resource>(Plan(device, create));
  const VkResult result = device.next.CreateBuffer(handle, &create.info, allocator, out);
  if (result != VK_SUCCESS) return result;
  buffer->buffer = *out;
  buffer->memory_size = info->size;
  buffer->sharers = SharersOf(*info);
  buffer->written = (buffer->facts.usage & ~kFollowedUsage) != 0;
  const std::lock_guard lock(TheProcess().mutex);
  Register(device.buffers[*out] = buffer);
  return result;
}

VkResult CreateImage(VkDevice handle, const VkImageCreateInfo* info,
                     const VkAllocationCallbacks* allocator, VkImage* out) {
  Device& device = DeviceOf(handle);
  CreateInfo create(*info);
  const auto image = std::make_shared<Resource>(Plan(device, create));
  const VkResult result = device.next.CreateImage(handle, &create.info, allocator, out);
  if (result != VK_SUCCESS) return result;
  image->image = *out;
  Shape(*image, *info);
  if (!image->disjoint) {
    VkMemoryRequirements requirements{};
    device.next.GetImageMemoryRequirements(handle, *out, &requirements);
    image->memory_size = requirements.size;
  }
  const std::lock_guard lock(TheProcess().mutex);
  Register(device.images[*out] = image);
  return result;
}

template <auto Table, auto Next, typename Handle>
void DestroyResource(VkDevice handle, Handle object, const VkAllocationCallbacks* allocator) {
  Device& device = DeviceOf(handle);
  Lock lock(TheProcess().mutex);
  const ResourcePtr resource = (device.*Table).Get(object);
  if (resource) {
    Notify(&Observer::BeforeDestroy, lock, [&] { return std::vector{resource->facts.id}; });
    Forget(*resource);
    (device.*Table).Erase(object);
  }
  Destroy(std::move(lock), device,
          {resource.get(), nullptr, allocator != nullptr, [&device, object, allocator] {
             (device.next.*Next)(device.handle, object, allocator);
           }});
}

// Asks about the resource that the layer would really create.
template <auto Next, typename Query, typename Result>
void AskAbout(VkDevice handle, const Query* query, Result* result) {
  Device& device = DeviceOf(handle);
  CreateInfo create(*query->pCreateInfo);
  Plan(device, create);
  Query changed = *query;
  changed.pCreateInfo = &create.info;
  (device.next.*Next)(handle, &changed, result);
}

VkResult CreateImageView(VkDevice handle, const VkImageViewCreateInfo* info,
                         const VkAllocationCallbacks* allocator, VkImageView* out) {
  Device& device = DeviceOf(handle);
  std::unique_lock lock(TheProcess().mutex);
  View view{device.images.Get(info->image), info->subresourceRange, info->format};
  CreateInfo create(*info);
  if (view.resource) Notify(&Observer::BeforeCreateView, *view.resource, create);
  lock.unlock();
  const VkResult result = device.next.CreateImageView(handle, &create.info, allocator, out);
  lock.lock();
  if (result == VK_SUCCESS) device.image_views[*out] = std::move(view);
  return result;
}

constexpr auto kCreateBufferView = [](Device& device, const VkBufferViewCreateInfo* info, auto,
                                      VkBufferView* out) {
  device.buffer_views[*out] = {
      device.buffers.Get(info->buffer), {}, info->format, info->offset, info->range};
};

// The debug report's object types are numbered like these.
void Name(Device& device, int32_t type, uint64_t object, const char* text) {
  constexpr size_t kMaxNameSize = 512;
  const std::string name(std::string_view(text != nullptr ? text : "").substr(0, kMaxNameSize));
  ResourcePtr resource;
  // NOLINTBEGIN(performance-no-int-to-ptr): that is how handles are passed.
  if (type == VK_OBJECT_TYPE_BUFFER)
    resource = device.buffers.Get(reinterpret_cast<VkBuffer>(object));
  if (type == VK_OBJECT_TYPE_IMAGE) resource = device.images.Get(reinterpret_cast<VkImage>(object));
  if (type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    if (auto* commands =
            TheProcess().command_buffers.Find(reinterpret_cast<VkCommandBuffer>(object)))
      commands->name = name;
  }
  if (type == VK_OBJECT_TYPE_SHADER_MODULE) {
    if (ShaderModule* module = device.shaders.Find(reinterpret_cast<VkShaderModule>(object)))
      module->name = name;
  }
  const PipelinePtr pipeline =
      type == VK_OBJECT_TYPE_PIPELINE ? device.pipelines.Get(reinterpret_cast<VkPipeline>(object))
      : type == kShaderObjectType
          ? device.shader_objects.Get(reinterpret_cast<ShaderHandle>(object))
          : nullptr;
  // NOLINTEND(performance-no-int-to-ptr)
  if (pipeline && !name.empty()) pipeline->name = name;
  if (!resource) return;
  resource->name = name;
  resource->changed = true;
}

constexpr auto kSetName = [](Device& device, const VkDebugUtilsObjectNameInfoEXT* info) {
  Name(device, info->objectType, info->objectHandle, info->pObjectName);
};
constexpr auto kSetMarkerName = [](Device& device, const VkDebugMarkerObjectNameInfoEXT* info) {
  Name(device, info->objectType, info->object, info->pObjectName);
};

}  // namespace

void Destroy(Lock lock, Device& device, Destruction destruction) {
  for (Observer* observer : TheProcess().observers) {
    if (observer->Defer(lock, device, destruction)) return;
  }
  lock.unlock();
  destruction.run();
}

std::vector<Hook> ResourceHooks() {
  using Next = DeviceFunctions;
  return {
      VKMAP_HOOK(CreateBuffer),
      VKMAP_HOOK(CreateImage),
      VKMAP_HOOK(CreateImageView),
      VKMAP_HOOK_AS(DestroyBuffer, (DestroyResource<&Device::buffers, &Next::DestroyBuffer>)),
      VKMAP_HOOK_AS(DestroyImage, (DestroyResource<&Device::images, &Next::DestroyImage>)),
      VKMAP_HOOK_AS(GetDeviceBufferMemoryRequirements,
                    AskAbout<&Next::GetDeviceBufferMemoryRequirements>),
      VKMAP_HOOK_AS(GetDeviceImageMemoryRequirements,
                    AskAbout<&Next::GetDeviceImageMemoryRequirements>),
      VKMAP_HOOK_AS(GetDeviceImageSubresourceLayout,
                    AskAbout<&Next::GetDeviceImageSubresourceLayout>),
      VKMAP_NOTE(After, CreateBufferView, kCreateBufferView),
      VKMAP_NOTE(Before, DestroyBufferView, kForget<&Device::buffer_views>),
      VKMAP_NOTE(Before, DestroyImageView, kForget<&Device::image_views>),
      VKMAP_NOTE(Before, SetDebugUtilsObjectNameEXT, kSetName),
      VKMAP_NOTE(Before, DebugMarkerSetObjectNameEXT, kSetMarkerName),
  };
}

}  // namespace vkmap::layer
