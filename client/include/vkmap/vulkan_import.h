// Optional: lets the application's own VkDevice use a direct mapping's pages.
// Header-only, so that libvkmap itself needs no Vulkan.
#ifndef VKMAP_VULKAN_IMPORT_H_
#define VKMAP_VULKAN_IMPORT_H_

#include <unistd.h>
#include <vulkan/vulkan.h>

#include <cstdint>
#include <string>
#include <utility>

#include "absl/status/statusor.h"
#include "vkmap/client.h"

namespace vkmap {

// A VkBuffer and its memory over a mapping's pages. Let the device finish with it,
// and destroy it, before the mapping ends.
class ImportedBuffer {
 public:
  // `device` needs VK_EXT_external_memory_host. The mapping must be direct, and
  // start at a multiple of that device's minImportedHostPointerAlignment.
  static absl::StatusOr<ImportedBuffer> Create(VkPhysicalDevice physical, VkDevice device,
                                               const Mapping& mapping, VkBufferUsageFlags usage) {
    const std::span<std::byte> bytes = mapping.span();
    if (bytes.empty()) {
      return absl::FailedPreconditionError(
          "Importing needs a live, direct mapping: " + mapping.route().reason + ".");
    }
    const auto get_pointer_properties = reinterpret_cast<PFN_vkGetMemoryHostPointerPropertiesEXT>(
        vkGetDeviceProcAddr(device, "vkGetMemoryHostPointerPropertiesEXT"));
    if (get_pointer_properties == nullptr) {
      return absl::FailedPreconditionError("Enable VK_EXT_external_memory_host on the device.");
    }
    const VkDeviceSize alignment = ImportAlignment(physical);
    const auto round_up = [&](VkDeviceSize multiple) {
      return (bytes.size() + multiple - 1) / multiple * multiple;
    };
    const VkDeviceSize size = round_up(alignment);
    if (reinterpret_cast<uintptr_t>(bytes.data()) % alignment != 0 ||
        size > round_up(static_cast<VkDeviceSize>(sysconf(_SC_PAGESIZE)))) {
      return absl::InvalidArgumentError("Map whole multiples of the device's import alignment, " +
                                        std::to_string(alignment) + ".");
    }

    ImportedBuffer imported(device);
    VkExternalMemoryBufferCreateInfo external{};
    external.sType = VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO;
    external.handleTypes = kHostPages;
    VkBufferCreateInfo create{};
    create.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO;
    create.pNext = &external;
    create.size = bytes.size();
    create.usage = usage;
    VkMemoryHostPointerPropertiesEXT pointer{};
    pointer.sType = VK_STRUCTURE_TYPE_MEMORY_HOST_POINTER_PROPERTIES_EXT;
    VkResult result = get_pointer_properties(device, kHostPages, bytes.data(), &pointer);
    if (result == VK_SUCCESS) result = vkCreateBuffer(device, &create, nullptr, &imported.buffer_);
    if (result == VK_SUCCESS) {
      result = imported.ImportAndBind(physical, bytes.data(), size, pointer.memoryTypeBits);
    }
    if (result == VK_SUCCESS) return imported;
    return absl::FailedPreconditionError("The driver refused to import the pages: VkResult " +
                                         std::to_string(result) + ".");
  }

  ImportedBuffer(ImportedBuffer&& other) noexcept
      : device_(other.device_),
        memory_(std::exchange(other.memory_, VK_NULL_HANDLE)),
        buffer_(std::exchange(other.buffer_, VK_NULL_HANDLE)) {}
  ~ImportedBuffer() {
    if (buffer_ != VK_NULL_HANDLE) vkDestroyBuffer(device_, buffer_, nullptr);
    if (memory_ != VK_NULL_HANDLE) vkFreeMemory(device_, memory_, nullptr);
  }

  VkBuffer buffer() const { return buffer_; }
  VkDeviceMemory memory() const { return memory_; }

 private:
  static constexpr auto kHostPages = VK_EXTERNAL_MEMORY_HANDLE_TYPE_HOST_ALLOCATION_BIT_EXT;

  explicit ImportedBuffer(VkDevice device) : device_(device) {}

  static VkDeviceSize ImportAlignment(VkPhysicalDevice physical) {
    VkPhysicalDeviceExternalMemoryHostPropertiesEXT host{};
    host.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_EXTERNAL_MEMORY_HOST_PROPERTIES_EXT;
    VkPhysicalDeviceProperties2 properties{};
    properties.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_PROPERTIES_2;
    properties.pNext = &host;
    vkGetPhysicalDeviceProperties2(physical, &properties);
    return host.minImportedHostPointerAlignment;
  }

  VkResult ImportAndBind(VkPhysicalDevice physical, void* pages, VkDeviceSize size,
                         uint32_t types) {
    VkMemoryRequirements requirements;
    vkGetBufferMemoryRequirements(device_, buffer_, &requirements);
    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(physical, &memory);
    VkImportMemoryHostPointerInfoEXT import{};
    import.sType = VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT;
    import.handleType = kHostPages;
    import.pHostPointer = pages;
    VkMemoryAllocateInfo allocate{};
    allocate.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO;
    allocate.pNext = &import;
    allocate.allocationSize = size;
    for (uint32_t i = 0; i < memory.memoryTypeCount && requirements.size <= size; ++i) {
      // Only coherent memory shows the device's writes to the daemon without a flush.
      if (((types & requirements.memoryTypeBits) >> i & 1) == 0 ||
          (memory.memoryTypes[i].propertyFlags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) == 0) {
        continue;
      }
      allocate.memoryTypeIndex = i;
      const VkResult result = vkAllocateMemory(device_, &allocate, nullptr, &memory_);
      return result == VK_SUCCESS ? vkBindBufferMemory(device_, buffer_, memory_, 0) : result;
    }
    return VK_ERROR_INVALID_EXTERNAL_HANDLE;
  }

  VkDevice device_;
  VkDeviceMemory memory_ = VK_NULL_HANDLE;
  VkBuffer buffer_ = VK_NULL_HANDLE;
};

}  // namespace vkmap

#endif  // VKMAP_VULKAN_IMPORT_H_
