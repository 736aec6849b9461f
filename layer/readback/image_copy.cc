#include "layer/readback/image_copy.h"

#include <algorithm>
#include <array>
#include <map>

#include "layer/readback/obstacles.h"

namespace vkmap::layer {
namespace {

constexpr VkImageAspectFlags kDepthStencil =
    VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_STENCIL_BIT;
constexpr VkAccessFlags kAnyAccess = VK_ACCESS_MEMORY_READ_BIT | VK_ACCESS_MEMORY_WRITE_BIT;
constexpr VkImageLayout kSource = VK_IMAGE_LAYOUT_TRANSFER_SRC_OPTIMAL;

size_t SlotOf(VkImageAspectFlags aspect) {
  return aspect == VK_IMAGE_ASPECT_PLANE_2_BIT                                            ? 2
         : aspect == VK_IMAGE_ASPECT_PLANE_1_BIT || aspect == VK_IMAGE_ASPECT_STENCIL_BIT ? 1
                                                                                          : 0;
}

class Copier {
 public:
  Copier(Readback& readback, VkCommandBuffer commands, const ImageState& source,
         std::span<const link::Part> parts)
      : readback_(readback),
        vk_(readback.device().next),
        commands_(commands),
        source_(source),
        facts_(source.facts),
        parts_(parts) {
    for (const link::Part& part : parts) aspects_ |= part.aspect;
  }

  std::vector<link::CopyResult::Missing> Run(VkBuffer target) {
    std::vector<VkImageMemoryBarrier> barriers = PlanBarriers();
    Transition(barriers);
    VkImage resolved = facts_.samples > 1 ? Resolve() : VK_NULL_HANDLE;
    std::vector<link::CopyResult::Missing> missing;
    for (uint32_t i = 0; i < parts_.size() && readback_.result() == VK_SUCCESS; ++i) {
      const link::Part& part = parts_[i];
      for (uint32_t layer = 0; layer < facts_.array_layers; ++layer) {
        const VkImageLayout layout = LayoutOf(part.aspect, part.mip, layer);
        if (!IsDefined(layout) || (ResolvesDepth() && !IsWhole(layer))) {
          missing.push_back({i, layer});
          continue;
        }
        const VkBufferImageCopy region{.bufferOffset = part.offset + layer * part.layer_pitch,
                                       .imageSubresource = {part.aspect, part.mip, layer, 1},
                                       .imageExtent = {part.width, part.height, part.depth}};
        vk_.CmdCopyImageToBuffer(commands_, resolved != VK_NULL_HANDLE ? resolved : source_.image,
                                 resolved != VK_NULL_HANDLE ? kSource : ReadIn(layout), target, 1,
                                 &region);
      }
    }
    for (VkImageMemoryBarrier& barrier : barriers) std::swap(barrier.oldLayout, barrier.newLayout);
    Transition(barriers);
    return missing;
  }

 private:
  bool ResolvesDepth() const { return facts_.samples > 1 && (aspects_ & kDepthStencil) != 0; }

  VkImageLayout LayoutOf(VkImageAspectFlags aspect, uint32_t mip, uint32_t layer) const {
    return source_.parts[size_t{mip} * facts_.array_layers + layer].layouts[SlotOf(aspect)];
  }

  bool IsWhole(uint32_t layer) const {
    return std::ranges::all_of(
        parts_, [&](const link::Part& part) { return IsDefined(LayoutOf(part.aspect, 0, layer)); });
  }

  VkImageLayout ReadIn(VkImageLayout layout) const {
    return ResolvesDepth()      ? VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL
           : IsCopyable(layout) ? layout
                                : kSource;
  }

  static VkImageMemoryBarrier MakeBarrier(VkImage image, const VkImageSubresourceRange& range,
                                          VkImageLayout from, VkImageLayout to) {
    return {VK_STRUCTURE_TYPE_IMAGE_MEMORY_BARRIER,
            nullptr,
            VK_ACCESS_MEMORY_WRITE_BIT,
            kAnyAccess,
            from,
            to,
            VK_QUEUE_FAMILY_IGNORED,
            VK_QUEUE_FAMILY_IGNORED,
            image,
            range};
  }

  // Aspects that share a layout move together, as they must unless a feature says otherwise.
  std::vector<VkImageMemoryBarrier> PlanBarriers() const {
    std::vector<VkImageMemoryBarrier> barriers;
    for (uint32_t mip = 0; mip < facts_.mip_levels; ++mip) {
      for (uint32_t layer = 0; layer < facts_.array_layers; ++layer) {
        std::map<VkImageLayout, VkImageAspectFlags> groups;
        for (const link::Part& part : parts_)
          groups[LayoutOf(part.aspect, mip, layer)] |= part.aspect;
        for (auto [layout, aspects] : groups) {
          if (!IsDefined(layout) || ReadIn(layout) == layout) continue;
          if (aspects >= VK_IMAGE_ASPECT_PLANE_0_BIT && !source_.disjoint)
            aspects = VK_IMAGE_ASPECT_COLOR_BIT;
          // With maintenance9, a count of 1 could mean only the first slice.
          const uint32_t count = facts_.three_dimensional ? VK_REMAINING_ARRAY_LAYERS : 1;
          barriers.push_back(
              MakeBarrier(source_.image, {aspects, mip, 1, layer, count}, layout, ReadIn(layout)));
        }
      }
    }
    return barriers;
  }

  void Transition(const std::vector<VkImageMemoryBarrier>& barriers) const {
    if (barriers.empty()) return;
    vk_.CmdPipelineBarrier(commands_, VK_PIPELINE_STAGE_ALL_COMMANDS_BIT,
                           VK_PIPELINE_STAGE_ALL_COMMANDS_BIT, 0, 0, nullptr, 0, nullptr,
                           barriers.size(), barriers.data());
  }

  // Returns an image with one sample, ready to be copied.
  VkImage Resolve() {
    const VkExtent3D extent{facts_.width, facts_.height, 1};
    const VkImageUsageFlags filled_as = ResolvesDepth()
                                            ? VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT
                                            : VK_IMAGE_USAGE_TRANSFER_DST_BIT;
    VkImage resolved = readback_.MakeImage({.sType = VK_STRUCTURE_TYPE_IMAGE_CREATE_INFO,
                                            .imageType = VK_IMAGE_TYPE_2D,
                                            .format = static_cast<VkFormat>(facts_.format),
                                            .extent = extent,
                                            .mipLevels = 1,
                                            .arrayLayers = facts_.array_layers,
                                            .samples = VK_SAMPLE_COUNT_1_BIT,
                                            .usage = filled_as | VK_IMAGE_USAGE_TRANSFER_SRC_BIT});
    if (resolved == VK_NULL_HANDLE) return resolved;
    const VkImageSubresourceRange all{aspects_, 0, 1, 0, facts_.array_layers};
    const VkImageLayout filled_in = ResolvesDepth()
                                        ? VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL
                                        : VK_IMAGE_LAYOUT_TRANSFER_DST_OPTIMAL;
    Transition({MakeBarrier(resolved, all, VK_IMAGE_LAYOUT_UNDEFINED, filled_in)});
    for (uint32_t layer = 0; layer < facts_.array_layers; ++layer) {
      if (!IsWhole(layer)) continue;
      if (ResolvesDepth()) {
        ResolveDepth(resolved, layer);
        continue;
      }
      const VkImageResolve region{{aspects_, 0, layer, 1}, {}, {aspects_, 0, layer, 1}, {}, extent};
      vk_.CmdResolveImage(commands_, source_.image, ReadIn(LayoutOf(aspects_, 0, layer)), resolved,
                          filled_in, 1, &region);
    }
    Transition({MakeBarrier(resolved, all, filled_in, kSource)});
    return resolved;
  }

  // Only a render pass can do that. This one draws nothing, and takes the first sample.
  void ResolveDepth(VkImage resolved, uint32_t layer) {
    constexpr VkImageLayout kLayout = VK_IMAGE_LAYOUT_DEPTH_STENCIL_ATTACHMENT_OPTIMAL;
    const auto format = static_cast<VkFormat>(facts_.format);
    std::array<VkAttachmentDescription2, 2> attachments{};
    std::array<VkAttachmentReference2, 2> references{};
    std::array<VkImageView, 2> views{};
    for (uint32_t i = 0; i < 2; ++i) {
      attachments[i] = {.sType = VK_STRUCTURE_TYPE_ATTACHMENT_DESCRIPTION_2,
                        .format = format,
                        .samples = static_cast<VkSampleCountFlagBits>(i == 0 ? facts_.samples : 1),
                        .loadOp = VK_ATTACHMENT_LOAD_OP_LOAD,
                        .storeOp = VK_ATTACHMENT_STORE_OP_STORE,
                        .stencilLoadOp = VK_ATTACHMENT_LOAD_OP_LOAD,
                        .stencilStoreOp = VK_ATTACHMENT_STORE_OP_STORE,
                        .initialLayout = kLayout,
                        .finalLayout = kLayout};
      references[i] = {VK_STRUCTURE_TYPE_ATTACHMENT_REFERENCE_2, nullptr, i, kLayout};
      views[i] = readback_.Make(vk_.CreateImageView,
                                {.sType = VK_STRUCTURE_TYPE_IMAGE_VIEW_CREATE_INFO,
                                 .image = i == 0 ? source_.image : resolved,
                                 .viewType = VK_IMAGE_VIEW_TYPE_2D,
                                 .format = format,
                                 .subresourceRange = {aspects_, 0, 1, layer, 1}},
                                vk_.DestroyImageView);
    }
    const VkSubpassDescriptionDepthStencilResolve resolve{
        VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_DEPTH_STENCIL_RESOLVE, nullptr,
        VK_RESOLVE_MODE_SAMPLE_ZERO_BIT, VK_RESOLVE_MODE_SAMPLE_ZERO_BIT, &references[1]};
    const VkSubpassDescription2 subpass{.sType = VK_STRUCTURE_TYPE_SUBPASS_DESCRIPTION_2,
                                        .pNext = &resolve,
                                        .pDepthStencilAttachment = references.data()};
    VkRenderPass pass = readback_.Make(vk_.CreateRenderPass2,
                                       {.sType = VK_STRUCTURE_TYPE_RENDER_PASS_CREATE_INFO_2,
                                        .attachmentCount = 2,
                                        .pAttachments = attachments.data(),
                                        .subpassCount = 1,
                                        .pSubpasses = &subpass},
                                       vk_.DestroyRenderPass);
    VkFramebuffer framebuffer =
        readback_.Make(vk_.CreateFramebuffer,
                       {VK_STRUCTURE_TYPE_FRAMEBUFFER_CREATE_INFO, nullptr, 0, pass, 2,
                        views.data(), facts_.width, facts_.height, 1},
                       vk_.DestroyFramebuffer);
    if (framebuffer == VK_NULL_HANDLE) return;
    const VkRenderPassBeginInfo begin{VK_STRUCTURE_TYPE_RENDER_PASS_BEGIN_INFO,
                                      nullptr,
                                      pass,
                                      framebuffer,
                                      {{}, {facts_.width, facts_.height}}};
    vk_.CmdBeginRenderPass(commands_, &begin, VK_SUBPASS_CONTENTS_INLINE);
    vk_.CmdEndRenderPass(commands_);
  }

  Readback& readback_;
  const DeviceFunctions& vk_;
  VkCommandBuffer commands_;
  const ImageState& source_;
  const link::Facts& facts_;
  const std::span<const link::Part> parts_;
  VkImageAspectFlags aspects_ = 0;
};

}  // namespace

std::vector<link::CopyResult::Missing> RecordImageCopy(Readback& readback, VkCommandBuffer commands,
                                                       const ImageState& source,
                                                       std::span<const link::Part> parts,
                                                       VkBuffer target) {
  return Copier(readback, commands, source, parts).Run(target);
}

}  // namespace vkmap::layer
