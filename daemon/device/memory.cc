#include "daemon/device/memory.h"

#include <algorithm>
#include <cstring>
#include <utility>

#include "common/base/status_macros.h"

namespace vkmap::device {
namespace {

using Buffer = Owned<VkBuffer, vkDestroyBuffer>;

constexpr VkMemoryPropertyFlags kVisible = VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT;
constexpr VkMemoryPropertyFlags kCoherent = kVisible | VK_MEMORY_PROPERTY_HOST_COHERENT_BIT;
constexpr VkMemoryPropertyFlags kCached = kCoherent | VK_MEMORY_PROPERTY_HOST_CACHED_BIT;

// Some drivers count a command's bytes in a signed 32-bit integer.
constexpr uint64_t kMaxCommandSize = 256 * kMiB;

absl::StatusOr<VkMemoryRequirements> CreateBuffer(Context& context, uint64_t size, bool importable,
                                                  Buffer& buffer) {
  const VkExternalMemoryBufferCreateInfo external{
      .sType = VK_STRUCTURE_TYPE_EXTERNAL_MEMORY_BUFFER_CREATE_INFO, .handleTypes = kHostPages};
  const VkBufferCreateInfo create{
      .sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO,
      .pNext = importable ? &external : nullptr,
      .size = size,
      .usage = VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT};
  RETURN_IF_ERROR(context.Check(vkCreateBuffer(context.device(), &create, nullptr, buffer.out()),
                                "vkCreateBuffer"));
  VkMemoryRequirements requirements;
  vkGetBufferMemoryRequirements(context.device(), buffer.get(), &requirements);
  return requirements;
}

}  // namespace

VulkanMemory::VulkanMemory(Context& context, Staging& staging, Recipe recipe)
    : context_(context),
      staging_(staging),
      recipe_(recipe),
      memory_(context.device()),
      buffer_(context.device()) {}

absl::StatusOr<uint32_t> VulkanMemory::UsableTypes(Context& context) {
  Buffer buffer(context.device());
  ASSIGN_OR_RETURN(const VkMemoryRequirements requirements,
                   CreateBuffer(context, 4, false, buffer));
  return requirements.memoryTypeBits;
}

absl::StatusOr<std::unique_ptr<VulkanMemory>> VulkanMemory::Create(Context& context,
                                                                   Staging& staging, Recipe recipe,
                                                                   MemoryRequest request) {
  std::unique_ptr<VulkanMemory> memory(new VulkanMemory(context, staging, recipe));
  memory->image_.reset(static_cast<VulkanImage*>(request.image.release()));
  const bool import = recipe.import && (!memory->image_ || memory->image_->importable());

  ASSIGN_OR_RETURN(const VkMemoryRequirements requirements,
                   CreateBuffer(context, RoundUp(request.size, 4), import, memory->buffer_));
  if ((requirements.memoryTypeBits >> recipe.vulkan_type & 1) == 0) {
    return absl::FailedPreconditionError("The driver cannot bind a buffer to this memory type.");
  }
  memory->padded_size_ = RoundUp(requirements.size, import ? context.import_alignment() : 1);
  if (!import) {
    RETURN_IF_ERROR(memory->AllocateAndBind());
    RETURN_IF_ERROR(memory->MapAndZero(request.size));
    return memory;
  }

  if (!request.pages) {
    ASSIGN_OR_RETURN(request.pages, SharedPages::Create(memory->padded_size_));
  }
  const SharedPages& pages = memory->pages_.emplace(*std::move(request.pages));
  ASSIGN_OR_RETURN(const uint32_t types, context.ImportableTypes(pages.bytes().data()));
  if ((types >> recipe.vulkan_type & 1) == 0 || pages.bytes().size() < memory->padded_size_) {
    return absl::FailedPreconditionError("The driver cannot import these pages as this type.");
  }
  RETURN_IF_ERROR(pages.Commit());
  memory->host_ = pages.bytes().first(request.size);
  RETURN_IF_ERROR(memory->AllocateAndBind());
  return memory;
}

absl::Status VulkanMemory::AllocateAndBind() {
  VkDevice device = context_.device();
  const VkImportMemoryHostPointerInfoEXT import{
      .sType = VK_STRUCTURE_TYPE_IMPORT_MEMORY_HOST_POINTER_INFO_EXT,
      .handleType = kHostPages,
      .pHostPointer = host_.data()};
  const VkMemoryAllocateInfo allocate{.sType = VK_STRUCTURE_TYPE_MEMORY_ALLOCATE_INFO,
                                      .pNext = pages_ ? &import : nullptr,
                                      .allocationSize = padded_size_,
                                      .memoryTypeIndex = recipe_.vulkan_type};
  RETURN_IF_ERROR(context_.Check(vkAllocateMemory(device, &allocate, nullptr, memory_.out()),
                                 "vkAllocateMemory"));
  RETURN_IF_ERROR(context_.Check(vkBindBufferMemory(device, buffer_.get(), memory_.get(), 0),
                                 "vkBindBufferMemory"));
  if (!image_) return absl::OkStatus();
  return context_.Check(vkBindImageMemory(device, image_->handle(), memory_.get(), 0),
                        "vkBindImageMemory");
}

// Drivers hand out freed bytes again, and those may have been another tenant's.
absl::Status VulkanMemory::MapAndZero(uint64_t size) {
  if (!Has(kVisible)) {
    return context_.Run([&](VkCommandBuffer commands) {
      RecordFill(commands, {0, RoundUp(size, 4)}, 0);
    });
  }
  ASSIGN_OR_RETURN(void* pointer, context_.Map(memory_.get()));
  host_ = {static_cast<std::byte*>(pointer), size};
  std::memset(pointer, 0, padded_size_);
  return Sync(rules::Sync::kFlush, {0, size});
}

// Reading uncached memory is about ten times slower than a device copy to cached memory.
MutableBytes VulkanMemory::DeviceView(bool writing) const {
  return Has(writing ? kCoherent : kCached) ? host_ : MutableBytes();
}

absl::Status VulkanMemory::Download(uint64_t offset, MutableBytes out) {
  const Range all{offset, out.size()};
  for (RangeCursor cursor({&all, 1}); !out.empty();) {
    const Range piece = cursor.Next(Staging::kSize);
    const std::lock_guard lock(staging_.mutex);
    VulkanMemory& staging = *staging_.memory;
    RETURN_IF_ERROR(
        context_.Run([&](VkCommandBuffer commands) { RecordCopy(commands, piece, staging, 0); }));
    RETURN_IF_ERROR(staging.Sync(rules::Sync::kInvalidate, {0, piece.size}));
    std::memcpy(out.data(), staging.host_.data(), piece.size);
    out = out.subspan(piece.size);
  }
  return absl::OkStatus();
}

absl::Status VulkanMemory::Upload(Range range, Gather& in) {
  RangeCursor cursor({&range, 1});
  for (Range piece; (piece = cursor.Next(Staging::kSize)).size > 0;) {
    const std::lock_guard lock(staging_.mutex);
    VulkanMemory& staging = *staging_.memory;
    in.CopyTo(staging.host_.first(piece.size));
    RETURN_IF_ERROR(staging.Sync(rules::Sync::kFlush, {0, piece.size}));
    RETURN_IF_ERROR(context_.Run([&](VkCommandBuffer commands) {
      staging.RecordCopy(commands, {0, piece.size}, *this, piece.offset);
    }));
  }
  return absl::OkStatus();
}

absl::Status VulkanMemory::Sync(rules::Sync sync, Range range) {
  if (Has(kCoherent) || range.size == 0) return absl::OkStatus();
  // A range that ends with the client's size may end inside the padding's atom.
  const Range atoms = Widen(range, context_.properties().limits.nonCoherentAtomSize, padded_size_);
  const VkMappedMemoryRange mapped{.sType = VK_STRUCTURE_TYPE_MAPPED_MEMORY_RANGE,
                                   .memory = memory_.get(),
                                   .offset = atoms.offset,
                                   .size = atoms.size};
  return sync == rules::Sync::kFlush
             ? context_.Check(vkFlushMappedMemoryRanges(context_.device(), 1, &mapped),
                              "vkFlushMappedMemoryRanges")
             : context_.Check(vkInvalidateMappedMemoryRanges(context_.device(), 1, &mapped),
                              "vkInvalidateMappedMemoryRanges");
}

SubresourceLayout VulkanMemory::Layout(Subresource subresource) const {
  return image_->Layout(subresource);
}

void VulkanMemory::RecordFill(VkCommandBuffer commands, Range range, uint32_t word) const {
  RangeCursor cursor({&range, 1});
  for (Range piece; (piece = cursor.Next(kMaxCommandSize)).size > 0;) {
    vkCmdFillBuffer(commands, buffer_.get(), piece.offset, piece.size, word);
  }
}

void VulkanMemory::RecordCopy(VkCommandBuffer commands, Range from, const VulkanMemory& destination,
                              uint64_t to) const {
  RangeCursor cursor({&from, 1});
  for (Range piece; (piece = cursor.Next(kMaxCommandSize)).size > 0; to += piece.size) {
    const VkBufferCopy region{piece.offset, to, piece.size};
    vkCmdCopyBuffer(commands, buffer_.get(), destination.buffer_.get(), 1, &region);
  }
}

}  // namespace vkmap::device
