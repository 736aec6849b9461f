// Decides which memory types the daemon offers, real and emulated.
#include "daemon/device/device.h"

#include <algorithm>
#include <utility>
#include <vector>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "daemon/device/context.h"
#include "daemon/device/image.h"
#include "daemon/device/staging.h"
#include "daemon/log.h"

namespace vkmap::device {
namespace {

constexpr uint64_t kEmulatedAtomSize = 256;
constexpr uint64_t kEmulatedAllocationCount = 4096;

constexpr VkMemoryPropertyFlags kNeverOffered = VK_MEMORY_PROPERTY_PROTECTED_BIT |
                                                VK_MEMORY_PROPERTY_DEVICE_COHERENT_BIT_AMD |
                                                VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT;

class VulkanDevice final : public Device {
 public:
  explicit VulkanDevice(std::unique_ptr<Context> context) : context_(std::move(context)) {}

  absl::Status Init(const Options& options) {
    Describe();
    RETURN_IF_ERROR(AddRealTypes(options));
    RETURN_IF_ERROR(CreateStaging());
    if (options.emulate) AddEmulatedTypes();
    log::Info(absl::StrCat("Device: ", info_.name, ", driver ", info_.driver, ", mapping with ",
                           context_->has_map_memory2() ? "vkMapMemory2." : "vkMapMemory."));
    return absl::OkStatus();
  }

  const DeviceInfo& info() const override { return info_; }
  uint32_t BackingHeap(uint32_t heap) const override { return backing_heaps_[heap]; }
  bool IsVram(uint32_t heap) const override {
    return context_->properties().deviceType == VK_PHYSICAL_DEVICE_TYPE_DISCRETE_GPU &&
           info_.memory_heaps[heap].device_local;
  }
  std::vector<uint64_t> Headroom() const override { return context_->Headroom(); }
  bool lost() const override { return context_->lost(); }

  std::optional<rules::ImageLimits> ImageLimits(const ImageInfo& image) const override {
    return VulkanImage::Limits(*context_, image, Sharing::kNone);
  }

  absl::StatusOr<std::unique_ptr<Image>> CreateImage(const ImageInfo& image,
                                                     Sharing sharing) override {
    std::vector<uint32_t> vulkan_types;
    vulkan_types.reserve(recipes_.size());
    for (const Recipe& recipe : recipes_) vulkan_types.push_back(recipe.vulkan_type);
    return VulkanImage::Create(*context_, image, sharing, std::move(vulkan_types));
  }

  absl::StatusOr<std::unique_ptr<Memory>> Allocate(MemoryRequest request) override {
    const Recipe recipe = recipes_[request.type];
    return VulkanMemory::Create(*context_, staging_.get(), recipe, std::move(request));
  }

  absl::StatusOr<std::unique_ptr<Submission>> Fill(Memory& memory, Range range,
                                                   uint32_t word) override {
    return context_->Submit([&](VkCommandBuffer commands) {
      static_cast<VulkanMemory&>(memory).buffers().RecordFill(commands, range, word);
    });
  }

  absl::StatusOr<std::unique_ptr<Submission>> Copy(Memory& source, Range from, Memory& destination,
                                                   uint64_t to) override {
    return context_->Submit([&](VkCommandBuffer commands) {
      const Buffers::Region region{from.offset, to, from.size};
      static_cast<VulkanMemory&>(source).buffers().RecordCopy(
          commands, {&region, 1}, static_cast<VulkanMemory&>(destination).buffers());
    });
  }

 private:
  void Describe() {
    const VkPhysicalDeviceProperties& properties = context_->properties();
    info_.name = properties.deviceName;
    info_.driver = context_->driver();
    info_.software = properties.deviceType == VK_PHYSICAL_DEVICE_TYPE_CPU;
    info_.daemon_version = VKMAP_VERSION;
    info_.limits = {
        .non_coherent_atom_size = properties.limits.nonCoherentAtomSize,
        // Clients get their pointers from mmap, which aligns to pages and no further.
        .min_memory_map_alignment = std::min(properties.limits.minMemoryMapAlignment, PageSize()),
        .min_placed_memory_map_alignment = PageSize(),
        .min_imported_host_pointer_alignment = std::max(context_->import_alignment(), PageSize()),
        .max_memory_allocation_size = context_->max_allocation_size(),
        // The staging buffer takes one.
        .max_memory_allocation_count = properties.limits.maxMemoryAllocationCount - 1};
  }

  absl::Status AddRealTypes(const Options& options) {
    VkPhysicalDeviceMemoryProperties memory;
    vkGetPhysicalDeviceMemoryProperties(context_->physical(), &memory);
    for (uint32_t i = 0; i < memory.memoryHeapCount; ++i) {
      const VkMemoryHeap& heap = memory.memoryHeaps[i];
      // With one physical device, even a multi-instance heap allocates a single instance.
      info_.memory_heaps.push_back(
          {.size = heap.size, .device_local = (heap.flags & VK_MEMORY_HEAP_DEVICE_LOCAL_BIT) != 0});
      backing_heaps_.push_back(i);
    }
    ASSIGN_OR_RETURN(const Buffers sample, Buffers::Create(*context_, 4, Sharing::kNone));
    const uint32_t usable = sample.requirements().memoryTypeBits;
    for (uint32_t i = 0; i < memory.memoryTypeCount; ++i) {
      const VkMemoryPropertyFlags flags = memory.memoryTypes[i].propertyFlags;
      if ((usable >> i & 1) == 0 || (flags & kNeverOffered) != 0) continue;
      MemoryType type{.heap = memory.memoryTypes[i].heapIndex,
                      .device_local = (flags & VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT) != 0,
                      .host_visible = (flags & VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT) != 0,
                      .host_coherent = (flags & VK_MEMORY_PROPERTY_HOST_COHERENT_BIT) != 0,
                      .host_cached = (flags & VK_MEMORY_PROPERTY_HOST_CACHED_BIT) != 0};
      type.not_direct_reason = WhyNotDirect(type, {i, flags}, options);
      type.not_exportable_reason = WhyNotExportable({i, flags}, options);
      Offer(type, {i, flags});
    }
    return absl::OkStatus();
  }

  std::string WhyNotDirect(const MemoryType& type, Recipe recipe, const Options& options) {
    if (!type.host_visible) return "the memory type is not host visible";
    if (!type.host_coherent) return "Vulkan cannot flush imported pages of a non-coherent type";
    // Intel's driver would import them as any type, and the memory would not be on the card.
    if (IsVram(type.heap)) return "the memory type is VRAM, which host pages are not";
    if (!options.host_import) return "the daemon runs with --no-host-import";
    if (context_->import_alignment() == 0) return "the driver lacks VK_EXT_external_memory_host";
    if (context_->import_alignment() > PageSize()) return "the driver imports only larger pages";
    // Some drivers have the extension and still refuse a memfd's pages, so try it.
    const auto probe = Probe(recipe, Sharing::kPages);
    return probe.ok() && (*probe)->fd() >= 0
               ? ""
               : "the driver refuses to import shared pages as this memory type";
  }

  std::string WhyNotExportable(Recipe recipe, const Options& options) {
    if (!context_->can_export()) return "the driver lacks VK_KHR_external_memory_fd";
    // Nothing can take a descriptor back, so its holder can keep what the limits count as freed.
    if (options.has_tenants && !options.tenants_export)
      return "the daemon has tenants, and runs without --tenants-export";
    const auto probe = Probe(recipe, Sharing::kExport);
    if (absl::IsPermissionDenied(probe.status()))
      return "this driver exports a file that is not sealed, so an importer could crash the daemon";
    if (!probe.ok()) return "the driver refuses to export this memory type";
    if (options.has_tenants && IsPlainFile((*probe)->Export().fd))
      return "this driver trusts what is in an exported file, so one tenant could harm the others";
    return "";
  }

  absl::StatusOr<std::unique_ptr<VulkanMemory>> Probe(Recipe recipe, Sharing sharing) {
    return VulkanMemory::Create(*context_, nullptr, recipe,
                                {.size = PageSize(), .sharing = sharing});
  }

  void Offer(const MemoryType& type, Recipe recipe) {
    info_.memory_types.push_back(type);
    recipes_.push_back(recipe);
  }

  // The host-visible type that `score` likes best. Vulkan promises a coherent one.
  size_t BestHostType(int (*score)(const MemoryType&)) const {
    const auto& types = info_.memory_types;
    return std::max_element(types.begin(), types.end(),
                            [&](const MemoryType& a, const MemoryType& b) {
                              return std::pair(a.host_visible, score(a)) <
                                     std::pair(b.host_visible, score(b));
                            }) -
           types.begin();
  }

  absl::Status CreateStaging() {
    const Recipe recipe = recipes_[BestHostType([](const MemoryType& type) {
      return (type.host_cached ? 4 : 0) + (type.host_coherent ? 2 : 0) +
             (type.device_local ? 0 : 1);
    })];
    ASSIGN_OR_RETURN(staging_, Staging::Create(*context_, recipe));
    return absl::OkStatus();
  }

  void AddEmulatedTypes() {
    DeviceLimits& limits = info_.limits;
    limits.non_coherent_atom_size = std::max(limits.non_coherent_atom_size, kEmulatedAtomSize);
    limits.max_memory_allocation_count =
        std::min(limits.max_memory_allocation_count, kEmulatedAllocationCount);

    const size_t base_index = BestHostType([](const MemoryType& type) {
      return (type.host_coherent ? 4 : 0) + (type.host_cached ? 2 : 0) +
             (type.device_local ? 0 : 1);
    });
    const Recipe base_recipe = recipes_[base_index];
    MemoryType base = info_.memory_types[base_index];
    base.emulated = true;

    // The core keeps this type's separate host view. Here is only the device's.
    MemoryType non_coherent = base;
    non_coherent.host_coherent = false;
    non_coherent.host_cached = true;
    Offer(non_coherent, base_recipe);

    Offer({.heap = base.heap,
           .device_local = true,
           .emulated = true,
           .not_direct_reason = "the memory type is not host visible",
           .not_exportable_reason = base.not_exportable_reason},
          {.vulkan_type = base_recipe.vulkan_type});

    MemoryHeap heap = info_.memory_heaps[base.heap];
    heap.multi_instance = heap.emulated = true;
    backing_heaps_.push_back(base.heap);
    info_.memory_heaps.push_back(heap);
    MemoryType multi_instance = base;
    multi_instance.heap = info_.memory_heaps.size() - 1;
    multi_instance.not_direct_reason = "the memory type has multiple instances";
    Offer(multi_instance, base_recipe);
  }

  std::unique_ptr<Context> context_;
  std::unique_ptr<Staging> staging_;
  DeviceInfo info_;
  std::vector<Recipe> recipes_;  // One for each of info_.memory_types.
  std::vector<uint32_t> backing_heaps_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<Device>> Device::Open(const Options& options) {
  ASSIGN_OR_RETURN(std::unique_ptr<Context> context, Context::Open(options));
  auto device = std::make_unique<VulkanDevice>(std::move(context));
  RETURN_IF_ERROR(device->Init(options));
  return device;
}

}  // namespace vkmap::device
