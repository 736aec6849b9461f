// What readback keeps about devices and resources. It is guarded by Process::mutex.
#ifndef VKMAP_LAYER_READBACK_NOTES_H_
#define VKMAP_LAYER_READBACK_NOTES_H_

#include <functional>
#include <vector>

#include "layer/state/device.h"

namespace vkmap::layer {

struct ReadableDevice {
  // These two are constant.
  bool imports_pages = false;  // It can copy straight into the pages that `vkmap run` sends.
  bool imageless_framebuffers = false;

  bool in_use = false;   // The layer's own thread is using the device.
  bool closing = false;  // The program is destroying it, so that thread may not begin to.
  ResourcePtr copying;   // What a submit of the layer's is reading.
  std::vector<std::function<void()>> deferred;  // What is to be destroyed after that submit.
};

struct ReadableResource {
  const char* obstacle = nullptr;         // Why it can never be read.
  bool needs_sample_locations = false;    // Each change of its layout must be given those.
  VkSurfaceKHR surface = VK_NULL_HANDLE;  // Of a swapchain's image.
  bool usage_added = false;
  uint64_t stencil_usage = 0;  // As the program asked for it.

  bool listed = false;  // `vkmap run` has heard of it.
  const char* listed_obstacle = nullptr;
};

inline ReadableDevice& Readable(const Device& device) { return device.own.Get<ReadableDevice>(); }
inline ReadableResource& Readable(const Resource& resource) {
  return resource.own.Get<ReadableResource>();
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_READBACK_NOTES_H_
