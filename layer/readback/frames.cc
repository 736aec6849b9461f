#include "layer/readback/frames.h"

#include <algorithm>
#include <chrono>
#include <deque>
#include <tuple>

#include "layer/readback/image_copy.h"
#include "layer/readback/notes.h"
#include "layer/report/connection.h"
#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

// What one window shows. It is guarded by Process::mutex.
struct Window {
  std::string name;
  ResourcePtr shown;   // The swapchain's image that was presented last.
  ResourcePtr listed;  // There is a new one for each size and format.
  bool wanted = false;
  uint64_t presents = 0;
  uint64_t captured = 0;  // The present that `bytes` are of.
  std::shared_ptr<const std::vector<std::byte>> bytes;

  bool is_open() const { return shown->device != nullptr; }
};

// A window that has been closed keeps its last frame, until a new one takes its place and name.
std::deque<Window>& TheWindows() {
  static auto* const windows = new std::deque<Window>;
  return *windows;
}

Window& WindowOf(const Resource& image) {
  std::deque<Window>& windows = TheWindows();
  auto found = std::ranges::find_if(windows, [&](const Window& window) {
    return Readable(*window.shown).surface == Readable(image).surface;
  });
  if (found == windows.end()) found = std::ranges::find(windows, false, &Window::is_open);
  if (found != windows.end()) return *found;
  return windows.emplace_back(
      Window{windows.empty() ? "frame" : "frame." + std::to_string(windows.size() + 1)});
}

// Returns an upper bound for the size of a texel, in a format that can be presented.
size_t TexelSize(uint32_t format) { return format <= VK_FORMAT_A2B10G10R10_SINT_PACK32 ? 4 : 16; }

Window& ListFrame(const ResourcePtr& image, const Queue& queue) {
  const auto shape = [](const link::Facts& facts) {
    return std::tuple(facts.format, facts.width, facts.height);
  };
  Window& window = WindowOf(*image);
  window.shown = image;
  ++window.presents;
  if (!window.listed || shape(window.listed->facts) != shape(image->facts)) {
    if (window.listed) Forget(*window.listed);
    window.listed =
        std::make_shared<Resource>(Resource{.facts = image->facts, .name = window.name});
    window.listed->facts.frame = true;
    window.listed->facts.array_layers = 1;  // Of a stereo pair, the first.
    window.bytes = nullptr;
    Register(window.listed);
  }
  const bool copies = (queue.flags & kTransfers) != 0;
  Readable(*window.listed).obstacle =
      Readable(*image).obstacle != nullptr ? Readable(*image).obstacle
      : !copies                            ? "it is presented on a queue that cannot copy."
      : image->parts.front().owner == kInTransit
          ? "it is released to the presenting queue family, and not acquired there."
          : nullptr;
  return window;
}

// Whether the program may be stopped before this window's next present.
bool MayStopSoon() {
  const link::ControlBlock* control = SharedControlBlock();
  if (control == nullptr) return false;
  return control->capture_frames || (control->stop_at_frame != link::kNever &&
                                     std::ranges::count_if(TheWindows(), &Window::is_open) > 1);
}

// The copy waits for `semaphores`. It returns true if they have been used up by that.
bool Capture(Lock& lock, Queue& queue, Window& window, std::span<const VkSemaphore> semaphores) {
  const uint64_t number = window.presents;
  const Resource& image = *window.shown;
  Readback readback(*image.device);
  ImageState state{image.image, image.facts, false, image.parts};
  lock.unlock();

  // The program may have drawn through an image of its own that is bound to the same memory.
  for (Subresource& part : state.parts) {
    if (part.layouts[0] != VK_IMAGE_LAYOUT_SHARED_PRESENT_KHR)
      part.layouts[0] = VK_IMAGE_LAYOUT_PRESENT_SRC_KHR;
  }
  state.facts.array_layers = 1;
  const link::Facts& facts = state.facts;
  auto bytes = std::make_shared<std::vector<std::byte>>(TexelSize(facts.format) * facts.width *
                                                        facts.height);
  VkBuffer target = readback.MakeTarget(*bytes, bytes->size(), false);
  VkCommandBuffer commands = readback.Begin(queue);
  if (commands == VK_NULL_HANDLE) return false;
  const link::Part all{VK_IMAGE_ASPECT_COLOR_BIT, 0, facts.width, facts.height, 1};
  RecordImageCopy(readback, commands, state, {&all, 1}, target);
  {
    const std::lock_guard queue_lock(queue.mutex);
    readback.Submit(semaphores);
  }
  const bool submitted = readback.result() == VK_SUCCESS;
  if (!readback.Wait()) return submitted;

  const std::lock_guard tables(TheProcess().mutex);
  if (window.presents == number) {
    window.bytes = std::move(bytes);
    window.captured = number;
    window.wanted = false;
    TheProcess().changed.notify_all();
  }
  return true;
}

}  // namespace

void CaptureFrames(Device& device, Queue& queue, VkPresentInfoKHR& present, bool stops) {
  for (uint32_t i = 0; i < present.swapchainCount; ++i) {
    Lock lock(TheProcess().mutex);
    const std::vector<ResourcePtr>* images = device.swapchains.Find(present.pSwapchains[i]);
    if (images == nullptr || present.pImageIndices[i] >= images->size()) continue;
    Window& window = ListFrame((*images)[present.pImageIndices[i]], queue);
    if (!(window.wanted || stops || MayStopSoon()) ||
        Readable(*window.listed).obstacle != nullptr || device.submits.IsBlocked())
      continue;
    if (Capture(lock, queue, window, {present.pWaitSemaphores, present.waitSemaphoreCount}))
      present.waitSemaphoreCount = 0;
  }
}

std::string CopyFrame(Lock& lock, uint64_t id, std::span<std::byte> out) {
  Window& window =
      *std::ranges::find(TheWindows(), id, [](const Window& one) { return one.listed->facts.id; });
  if (Readable(*window.listed).obstacle != nullptr) return Readable(*window.listed).obstacle;
  const uint64_t least = window.presents;
  const auto ready = [&] { return window.bytes && window.captured >= least; };
  window.wanted = !ready();
  const bool came = TheProcess().changed.wait_for(lock, std::chrono::seconds(3), ready);
  window.wanted = false;
  if (!came)
    return "a frame can be copied only while it is presented, and none has been in 3 seconds. "
           "\"vkmap step --frame\" stops at the next.";
  if (window.listed->facts.id != id || window.bytes->size() < out.size())
    return "its size has just changed. Try again.";
  const std::shared_ptr<const std::vector<std::byte>> bytes = window.bytes;
  lock.unlock();
  std::copy_n(bytes->begin(), out.size(), out.begin());
  return "";
}

}  // namespace vkmap::layer
