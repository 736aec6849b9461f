// One VkDeviceMemory, with the buffer through which the queue reaches it.
#ifndef VKMAP_DAEMON_DEVICE_MEMORY_H_
#define VKMAP_DAEMON_DEVICE_MEMORY_H_

#include <memory>
#include <mutex>
#include <optional>

#include "daemon/device/context.h"
#include "daemon/device/image.h"

namespace vkmap::device {

class VulkanMemory;

// The one buffer through which memory that the host cannot reach well is copied.
struct Staging {
  static constexpr uint64_t kSize = 4 * kMiB;
  std::mutex mutex;                      // Held for one piece at a time.
  std::unique_ptr<VulkanMemory> memory;  // Its contents are guarded by `mutex`.
};

// How to make memory of one of the types that the daemon offers.
struct Recipe {
  uint32_t vulkan_type = 0;
  VkMemoryPropertyFlags flags = 0;  // What the daemon may rely on; emulation removes some.
  bool import = false;              // Make it from a memfd, so that clients can share it.
};

class VulkanMemory final : public Memory {
 public:
  static absl::StatusOr<std::unique_ptr<VulkanMemory>> Create(Context& context, Staging& staging,
                                                              Recipe recipe, MemoryRequest request);

  // The memory types that a transfer buffer can be bound to.
  static absl::StatusOr<uint32_t> UsableTypes(Context& context);

  MutableBytes host() const override { return host_; }
  int fd() const override { return pages_ ? pages_->fd() : -1; }
  MutableBytes DeviceView(bool writing) const override;
  absl::Status Download(uint64_t offset, MutableBytes out) override;
  absl::Status Upload(Range range, Gather& in) override;
  absl::Status Sync(rules::Sync sync, Range range) override;
  SubresourceLayout Layout(Subresource subresource) const override;

  void RecordFill(VkCommandBuffer commands, Range range, uint32_t word) const;
  void RecordCopy(VkCommandBuffer commands, Range from, const VulkanMemory& destination,
                  uint64_t to) const;

 private:
  VulkanMemory(Context& context, Staging& staging, Recipe recipe);
  bool Has(VkMemoryPropertyFlags flags) const { return (recipe_.flags & flags) == flags; }
  absl::Status AllocateAndBind();
  absl::Status MapAndZero(uint64_t size);

  Context& context_;
  Staging& staging_;
  Recipe recipe_;
  uint64_t padded_size_ = 0;
  MutableBytes host_;
  // In this order, so that each outlives what uses it.
  std::optional<SharedPages> pages_;
  Owned<VkDeviceMemory, vkFreeMemory> memory_;
  Owned<VkBuffer, vkDestroyBuffer> buffer_;
  std::unique_ptr<VulkanImage> image_;
};

}  // namespace vkmap::device

#endif  // VKMAP_DAEMON_DEVICE_MEMORY_H_
