#include "layer/readback/readback.h"

#include <chrono>
#include <cstring>

#include "layer/readback/notes.h"

namespace vkmap::layer {

QueueLocks QueueLocks::Try(Device& device) {
  const auto deadline = std::chrono::steady_clock::now() + std::chrono::milliseconds(20);
  QueueLocks all;
  device.queues_wanted = true;
  for (Queue& queue : device.queues) {
    if (all.locks_.emplace_back(queue.mutex, deadline).owns_lock()) continue;
    all.locks_.clear();
    break;
  }
  device.queues_wanted = false;
  return all;
}

Readback::~Readback() {
  for (; !cleanups_.empty(); cleanups_.pop_back()) cleanups_.back()();
}

bool Readback::Check(VkResult result) {
  if (result_ == VK_SUCCESS) result_ = result;
  return result_ == VK_SUCCESS;
}

VkDeviceMemory Readback::Allocate(VkMemoryRequirements requirements, VkMemoryPropertyFlags needed,
                                  VkMemoryPropertyFlags preferred, const void* chain) {
  // Types with other properties need features of their own.
  constexpr VkMemoryPropertyFlags kPlain = 2 * VK_MEMORY_PROPERTY_HOST_CACHED_BIT - 1;
  const VkPhysicalDeviceMemoryProperties& properties = device_.memory_properties;
  for (const VkMemoryPropertyFlags wanted : {needed | preferred, needed}) {
    for (uint32_t i = 0; i < properties.memoryTypeCount; ++i) {
      const VkMemoryPropertyFlags flags = properties.memoryTypes[i].propertyFlags;
      if ((requirements.memoryTypeBits >> i & 1) == 0 || (flags & wanted) != wanted ||
          (flags & ~kPlain) != 0)
        continue;
      return Make(device_.next.AllocateMemory,
                  {VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO, chain, requirements.size, i},
                  device_.next.FreeMemory);
    }
  }
  Check(VK_ERROR_OUT_OF_DEVICE_MEMORY);
  return VK_NULL_HANDLE;
}

VkImage Readback::MakeImage(const VkImageCreateInfo& info) {
  VkImage image = Make(device_.next.CreateImage, info, device_.next.DestroyImage);
  if (image == VK_NULL_HANDLE) return image;
  VkMemoryRequirements requirements{};
  device_.next.GetImageMemoryRequirements(device_.handle, image, &requirements);
  VkDeviceMemory memory = Allocate(requirements, 0, VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT);
  return memory != VK_NULL_HANDLE &&
                 Check(device_.next.BindImageMemory(device_.handle, image, memory, 0))
             ? image
             : VK_NULL_HANDLE;
}

VkBuffer Readback::Import(std::span<std::byte> pages) {
  constexpr auto kType = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;
  const DeviceFunctions& vk = device_.next;
  VkMemoryHostPointerPropertiesEXT allowed{VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT};
  Check(vk.GetMemoryHostPointerPropertiesEXT(device_.handle, kType, pages.data(), &allowed));
  const VkExternalMemoryBufferCreateInfo external{
      VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, nullptr, kType};
  VkBuffer buffer = Make(vk.CreateBuffer,
                         {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, &external, 0, pages.size(),
                          VK_BUFFER_USAGE_TRANSFER_DST_BIT},
                         vk.DestroyBuffer);
  if (buffer == VK_NULL_HANDLE) return buffer;
  VkMemoryRequirements requirements{};
  vk.GetBufferMemoryRequirements(device_.handle, buffer, &requirements);
  if (requirements.size != pages.size()) return VK_NULL_HANDLE;
  requirements.memoryTypeBits &= allowed.memoryTypeBits;
  const VkImportMemoryHostPointerInfoEXT import{
      VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT, nullptr, kType, pages.data()};
  VkDeviceMemory memory = Allocate(requirements, VK_MEMORY_PROPERTY_HOST_COHERENT_BIT,
                                   VK_MEMORY_PROPERTY_HOST_CACHED_BIT, &import);
  return memory != VK_NULL_HANDLE && Check(vk.BindBufferMemory(device_.handle, buffer, memory, 0))
             ? buffer
             : VK_NULL_HANDLE;
}

VkBuffer Readback::MakeTarget(std::span<std::byte> pages, size_t size, bool importable) {
  if (importable && Readable(device_).imports_pages) {
    if (VkBuffer buffer = Import(pages)) return buffer;
    result_ = VK_SUCCESS;  // Some drivers take only anonymous pages.
  }
  target_ = pages.first(size);
  return MakeStaging(size, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT);
}

VkBuffer Readback::MakeMapped(size_t size, Bytes& bytes) {
  VkBuffer buffer =
      MakeStaging(size, VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT);
  void* first = nullptr;
  if (buffer == VK_NULL_HANDLE ||
      !Check(device_.next.MapMemory(device_.handle, staging_, 0, VK_WHOLE_SIZE, 0, &first)))
    return VK_NULL_HANDLE;
  bytes = {static_cast<const std::byte*>(first), size};
  return buffer;
}

VkBuffer Readback::MakeStaging(size_t size, VkMemoryPropertyFlags needed) {
  const DeviceFunctions& vk = device_.next;
  VkBuffer buffer = Make(
      vk.CreateBuffer,
      {VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, nullptr, 0, size, VK_BUFFER_USAGE_TRANSFER_DST_BIT},
      vk.DestroyBuffer);
  if (buffer == VK_NULL_HANDLE) return buffer;
  VkMemoryRequirements requirements{};
  vk.GetBufferMemoryRequirements(device_.handle, buffer, &requirements);
  staging_ = Allocate(requirements, needed, VK_MEMORY_PROPERTY_HOST_CACHED_BIT);
  return staging_ != VK_NULL_HANDLE &&
                 Check(vk.BindBufferMemory(device_.handle, buffer, staging_, 0))
             ? buffer
             : VK_NULL_HANDLE;
}

void RecordBufferCopy(const Device& device, VkCommandBuffer commands, VkBuffer from, Range range,
                      VkBuffer to, uint64_t offset) {
  // Lavapipe keeps the size of a region in an int, and crashes on one of 2 GiB.
  for (uint64_t done = 0; done < range.size; done += kGiB) {
    const VkBufferCopy piece{range.offset + done, offset + done, std::min(range.size - done, kGiB)};
    device.next.CmdCopyBuffer(commands, from, to, 1, &piece);
  }
}

void RecordBarrier(const Device& device, VkCommandBuffer commands, VkPipelineStageFlags later,
                   VkAccessFlags access) {
  const VkMemoryBarrier barrier{VK_STRUCTURE_TYPE_MEMORY_BARRIER, nullptr,
                                VK_ACCESS_MEMORY_WRITE_BIT, access};
  device.next.CmdPipelineBarrier(commands, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, later, 0, 1,
                                 &barrier, 0, nullptr, 0, nullptr);
}

VkCommandBuffer Readback::Begin(const Queue& queue) {
  const DeviceFunctions& vk = device_.next;
  queue_ = queue.handle;
  VkCommandPool pool = Make(vk.CreateCommandPool,
                            {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO, nullptr,
                             VK_COMMAND_POOL_CREATE_TRANSIENT_BIT, queue.family},
                            vk.DestroyCommandPool);
  const VkCommandBufferAllocateInfo one{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                        pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
  const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO, nullptr,
                                       VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
  // The loader marks only the objects that pass through it, and layers below go by that mark.
  if (pool == VK_NULL_HANDLE ||
      !Check(vk.AllocateCommandBuffers(device_.handle, &one, &commands_)) ||
      !Check(device_.set_loader_data(device_.handle, commands_)) ||
      !Check(vk.BeginCommandBuffer(commands_, &begin))) {
    return VK_NULL_HANDLE;
  }
  RecordBarrier(device_, commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, VK_ACCESS_MEMORY_READ_BIT);
  return commands_;
}

void Readback::End() {
  if (result_ != VK_SUCCESS) return;
  RecordBarrier(device_, commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT | VK_PIPELINE_STAGE_HOST_BIT,
                VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT | VK_ACCESS_HOST_READ_BIT);
  Check(device_.next.EndCommandBuffer(commands_));
}

void Readback::SubmitTo(VkQueue queue, std::span<const VkSemaphore> waits, VkCommandBuffer commands,
                        std::span<const VkSemaphore> signals) {
  VkFence fence = Make(device_.next.CreateFence, {VK_STRUCTURE_TYPE_FENCE_CREATE_INFO},
                       device_.next.DestroyFence);
  const std::vector<VkPipelineStageFlags> stages(waits.size(), VK_PIPELINE_STAGE_ALL_COMMANDS_BIT);
  const VkSubmitInfo submit{VK_STRUCTURE_TYPE_SUBMIT_INFO,
                            nullptr,
                            static_cast<uint32_t>(waits.size()),
                            waits.data(),
                            stages.data(),
                            commands != VK_NULL_HANDLE ? 1U : 0U,
                            &commands,
                            static_cast<uint32_t>(signals.size()),
                            signals.data()};
  if (fence != VK_NULL_HANDLE && Check(device_.next.QueueSubmit(queue, 1, &submit, fence)))
    fences_.push_back(fence);
}

void Readback::Submit(std::span<const VkSemaphore> semaphores) {
  End();
  SubmitTo(queue_, semaphores, commands_, {});
}

void Readback::SubmitBetweenAll() {
  End();
  std::vector<VkQueue> others;
  std::vector<VkSemaphore> before;
  std::vector<VkSemaphore> after;
  for (const Queue& queue : device_.queues) {
    if (queue.handle == queue_) continue;
    others.push_back(queue.handle);
    for (auto* list : {&before, &after})
      list->push_back(Make(device_.next.CreateSemaphore, {VK_STRUCTURE_TYPE_SEMAPHORE_CREATE_INFO},
                           device_.next.DestroySemaphore));
  }
  for (size_t i = 0; i < others.size(); ++i)
    SubmitTo(others[i], {}, VK_NULL_HANDLE, {&before[i], 1});
  SubmitTo(queue_, before, commands_, after);
  for (size_t i = 0; i < others.size(); ++i)
    SubmitTo(others[i], {&after[i], 1}, VK_NULL_HANDLE, {});
}

bool Readback::Wait() {
  const DeviceFunctions& vk = device_.next;
  if (!fences_.empty())
    Check(vk.WaitForFences(device_.handle, fences_.size(), fences_.data(), VK_TRUE, UINT64_MAX));
  if (result_ != VK_SUCCESS || staging_ == VK_NULL_HANDLE) return result_ == VK_SUCCESS;
  void* bytes = nullptr;
  const VkMappedMemoryRange all{VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE, nullptr, staging_, 0,
                                VK_WHOLE_SIZE};
  if (!Check(vk.MapMemory(device_.handle, staging_, 0, VK_WHOLE_SIZE, 0, &bytes)) ||
      !Check(vk.InvalidateMappedMemoryRanges(device_.handle, 1, &all)))
    return false;
  std::memcpy(target_.data(), bytes, target_.size());
  return true;
}

}  // namespace vkmap::layer
