#include "layer/readback/frames.h"

#include <algorithm>
#include <chrono>
#include <tuple>

#include "layer/readback/image_copy.h"
#include "layer/readback/notes.h"
#include "layer/report/connection.h"
#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

// Guarded by Process::mutex.
struct Frame {
  ResourcePtr listed;  // A new one for each size and format.
  bool wanted = false;
  uint64_t presents = 0;
  uint64_t captured = 0;  // The present that `bytes` are of.
  std::shared_ptr<const std::vector<std::byte>> bytes;
};

Frame& TheFrame() {
  static auto* const frame = new Frame;
  return *frame;
}

// At least that of any format that can be presented.
size_t TexelSize(uint32_t format) { return format <= VK_FORMAT_A2B10G10R10_SINT_PACK32 ? 4 : 16; }

void ListFrame(const Resource& image, const Queue& queue) {
  const auto shape = [](const link::Facts& facts) {
    return std::tuple(facts.format, facts.width, facts.height);
  };
  Frame& frame = TheFrame();
  ++frame.presents;
  if (!frame.listed || shape(frame.listed->facts) != shape(image.facts)) {
    if (frame.listed) Forget(*frame.listed);
    frame.listed = std::make_shared<Resource>(Resource{.facts = image.facts});
    frame.listed->facts.frame = true;
    frame.listed->facts.array_layers = 1;  // Of a stereo pair, the first.
    frame.bytes = nullptr;
    Register(frame.listed);
  }
  const bool copies =
      (queue.flags & (VK_QUEUE_GRAPHICS_BIT | VK_QUEUE_COMPUTE_BIT | VK_QUEUE_TRANSFER_BIT)) != 0;
  Readable(*frame.listed).obstacle =
      Readable(image).obstacle != nullptr ? Readable(image).obstacle
      : !copies                           ? "it is presented on a queue that cannot copy."
      : image.parts.front().owner == kInTransit
          ? "it is released to the presenting queue family, and not acquired there."
          : nullptr;
}

}  // namespace

bool CaptureFrame(Device& device, Queue& queue, const VkPresentInfoKHR& present, bool stops) {
  Frame& frame = TheFrame();
  std::unique_lock lock(TheProcess().mutex);
  const std::vector<ResourcePtr>* images = device.swapchains.Find(present.pSwapchains[0]);
  if (images == nullptr || present.pImageIndices[0] >= images->size()) return false;
  const Resource& image = *(*images)[present.pImageIndices[0]];
  const link::ControlBlock* control = SharedControlBlock();
  ListFrame(image, queue);
  if (!(frame.wanted || stops || (control != nullptr && control->capture_frames)) ||
      Readable(*frame.listed).obstacle != nullptr || device.submits.IsBlocked())
    return false;
  const uint64_t number = frame.presents;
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
  Readback readback(device);
  VkBuffer target = readback.MakeTarget(*bytes, bytes->size(), false);
  VkCommandBuffer commands = readback.Begin(queue);
  if (commands == VK_NULL_HANDLE) return false;
  const link::Part all{VK_IMAGE_ASPECT_COLOR_BIT, 0, facts.width, facts.height, 1};
  RecordImageCopy(readback, commands, state, {&all, 1}, target);
  {
    const std::lock_guard queue_lock(queue.mutex);
    readback.Submit({present.pWaitSemaphores, present.waitSemaphoreCount});
  }
  const bool submitted = readback.result() == VK_SUCCESS;
  if (!readback.Wait()) return submitted;

  lock.lock();
  if (frame.presents == number) {
    frame.bytes = std::move(bytes);
    frame.captured = number;
    frame.wanted = false;
    TheProcess().changed.notify_all();
  }
  return true;
}

std::string CopyFrame(std::unique_lock<std::mutex>& lock, uint64_t id, std::span<std::byte> out) {
  Frame& frame = TheFrame();
  if (Readable(*frame.listed).obstacle != nullptr) return Readable(*frame.listed).obstacle;
  const uint64_t least = frame.presents;
  const auto ready = [&] { return frame.bytes && frame.captured >= least; };
  frame.wanted = !ready();
  const bool came = TheProcess().changed.wait_for(lock, std::chrono::seconds(3), ready);
  frame.wanted = false;
  if (!came)
    return "a frame can be copied only while it is presented, and none has been in 3 seconds. "
           "\"vkmap step --frame\" stops at the next.";
  if (frame.listed->facts.id != id || frame.bytes->size() < out.size())
    return "its size has just changed. Try again.";
  const std::shared_ptr<const std::vector<std::byte>> bytes = frame.bytes;
  lock.unlock();
  std::copy_n(bytes->begin(), out.size(), out.begin());
  return "";
}

}  // namespace vkmap::layer
