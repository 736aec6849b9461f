#include "layer/state/transitions.h"

#include <algorithm>
#include <array>

namespace vkmap::layer {
namespace {

// Who owns it after `transition` has run on a queue of `family`.
uint32_t OwnerAfter(const Transition& transition, const Resource& resource, uint32_t family) {
  if (transition.to == VK_QUEUE_FAMILY_EXTERNAL || transition.to == VK_QUEUE_FAMILY_FOREIGN_EXT)
    return kInTransit;
  const bool released = transition.from == family && transition.to != family &&
                        transition.to != VK_QUEUE_FAMILY_IGNORED;
  return released && resource.sharers.empty() ? kInTransit : family;
}

}  // namespace

void Apply(const Transition& transition, Resource& resource, uint32_t family) {
  if (resource.device == nullptr) return;
  const uint32_t owner = OwnerAfter(transition, resource, family);
  if (owner != kNoOwner) resource.owner = owner;
  if (!resource.facts.image()) {
    resource.owners.Assign(Intersect(transition.bytes, {0, resource.facts.size}), owner);
    resource.transferred |= transition.from != transition.to;
    return;
  }

  constexpr std::array<VkImageAspectFlags, 3> kAspects = {
      VK_IMAGE_ASPECT_DEPTH_BIT | VK_IMAGE_ASPECT_PLANE_0_BIT,
      VK_IMAGE_ASPECT_STENCIL_BIT | VK_IMAGE_ASPECT_PLANE_1_BIT, VK_IMAGE_ASPECT_PLANE_2_BIT};
  VkImageSubresourceRange range = transition.range;
  // The layers of a view of a 3D image are its slices, which otherwise all move together.
  if (resource.facts.three_dimensional && !resource.sliced) range.baseArrayLayer = 0;
  const uint64_t layers = resource.parts.size() / resource.facts.mip_levels;
  const uint64_t last_mip = std::min<uint64_t>(uint64_t{range.baseMipLevel} + range.levelCount,
                                               resource.facts.mip_levels);
  for (uint64_t mip = range.baseMipLevel; mip < last_mip; ++mip) {
    for (uint64_t layer = range.baseArrayLayer;
         layer < std::min(uint64_t{range.baseArrayLayer} + range.layerCount, layers); ++layer) {
      Subresource& part = resource.parts[mip * layers + layer];
      if (owner != kNoOwner) part.owner = owner;
      for (size_t i = 0; i < kAspects.size() && transition.layout != VK_IMAGE_LAYOUT_UNDEFINED;
           ++i) {
        if ((range.aspectMask & (kAspects[i] | VK_IMAGE_ASPECT_COLOR_BIT)) != 0)
          part.layouts[i] = transition.layout;
      }
    }
  }
}

}  // namespace vkmap::layer
