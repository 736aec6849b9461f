#include "layer/readback/obstacles.h"

#include <algorithm>

#include "layer/readback/notes.h"

namespace vkmap::layer {

const char* FindObstacle(const Resource& resource) {
  if (const char* lasting = Readable(resource).obstacle; lasting != nullptr || resource.facts.frame)
    return lasting;
  if (resource.memory.empty()) return "it has no memory yet.";
  if (std::ranges::any_of(resource.memory, [](const auto& memory) { return memory->freed; }))
    return "its memory has been freed.";
  const char* const never_written = "it has never been written.";
  const char* const in_transit =
      "it has been released to another queue family or API, and not acquired.";
  if (!resource.facts.image()) {
    if (resource.owner == kInTransit) return in_transit;
    const bool may_be_written = resource.written || resource.aliased || resource.address != 0 ||
                                resource.memory.front()->exposed ||
                                resource.device->may_use_any_buffer;
    return may_be_written ? nullptr : never_written;
  }
  const char* obstacle = never_written;
  for (const Subresource& part : resource.parts) {
    for (const VkImageLayout layout : part.layouts) {
      if (!IsDefined(layout)) continue;
      if (resource.aliased && (!IsCopyable(layout) || resource.facts.samples > 1)) {
        return "it shares its memory with another resource, which the change of layout for a copy "
               "could damage.";
      }
      if (obstacle != nullptr) obstacle = part.owner == kInTransit ? in_transit : nullptr;
    }
  }
  return obstacle;
}

}  // namespace vkmap::layer
