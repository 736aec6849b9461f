// Work on the device's queue.
#include "common/base/status_macros.h"
#include "daemon/device/context.h"

namespace vkmap::device {
namespace {

void AfterTransferWrites(VkCommandBuffer commands, VkPipelineStageFlags stage,
                         VkAccessFlags access) {
  const VkMemoryBarrier barrier{.sType = VK_STRUCTURE_TYPE_MEMORY_BARRIER,
                                .srcAccessMask = VK_ACCESS_TRANSFER_WRITE_BIT,
                                .dstAccessMask = access};
  vkCmdPipelineBarrier(commands, VK_PIPELINE_STAGE_TRANSFER_BIT, stage, 0, 1, &barrier, 0, nullptr,
                       0, nullptr);
}

// Each has a command pool of its own, so recording needs no lock.
class QueueSubmission final : public Submission {
 public:
  explicit QueueSubmission(Context& context)
      : context_(context), pool_(context.device()), fence_(context.device()) {}
  ~QueueSubmission() override { Wait().IgnoreError(); }

  absl::StatusOr<VkCommandBuffer> Record(uint32_t family,
                                         absl::FunctionRef<void(VkCommandBuffer)> record) {
    VkDevice device = context_.device();
    const VkCommandPoolCreateInfo pool{.sType = VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO,
                                       .flags = VK_COMMAND_POOL_CREATE_TRANSIENT_BIT,
                                       .queueFamilyIndex = family};
    RETURN_IF_ERROR(context_.Check(vkCreateCommandPool(device, &pool, nullptr, pool_.out()),
                                   "vkCreateCommandPool"));
    const VkCommandBufferAllocateInfo allocate{
        .sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO,
        .commandPool = pool_.get(),
        .commandBufferCount = 1};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    RETURN_IF_ERROR(context_.Check(vkAllocateCommandBuffers(device, &allocate, &commands),
                                   "vkAllocateCommandBuffers"));
    const VkCommandBufferBeginInfo begin{.sType = VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO,
                                         .flags = VK_COMMAND_BUFFER_USAGE_ONE_TIME_SUBMIT_BIT};
    RETURN_IF_ERROR(context_.Check(vkBeginCommandBuffer(commands, &begin), "vkBeginCommandBuffer"));
    // Submitting makes the host's earlier writes visible, so they need no barrier.
    AfterTransferWrites(commands, VK_PIPELINE_STAGE_TRANSFER_BIT,
                        VK_ACCESS_TRANSFER_READ_BIT | VK_ACCESS_TRANSFER_WRITE_BIT);
    record(commands);
    AfterTransferWrites(commands, VK_PIPELINE_STAGE_HOST_BIT,
                        VK_ACCESS_HOST_READ_BIT | VK_ACCESS_HOST_WRITE_BIT);
    RETURN_IF_ERROR(context_.Check(vkEndCommandBuffer(commands), "vkEndCommandBuffer"));
    const VkFenceCreateInfo fence{.sType = VK_STRUCTURE_TYPE_FENCE_CREATE_INFO};
    RETURN_IF_ERROR(
        context_.Check(vkCreateFence(device, &fence, nullptr, fence_.out()), "vkCreateFence"));
    return commands;
  }

  absl::Status Submit(VkQueue queue, VkCommandBuffer commands) {
    const VkSubmitInfo submit{.sType = VK_STRUCTURE_TYPE_SUBMIT_INFO,
                              .commandBufferCount = 1,
                              .pCommandBuffers = &commands};
    RETURN_IF_ERROR(
        context_.Check(vkQueueSubmit(queue, 1, &submit, fence_.get()), "vkQueueSubmit"));
    running_ = true;
    return absl::OkStatus();
  }

  // No timeout: work may queue behind much other work, and Vulkan promises that
  // the wait ends even when the device is lost.
  absl::Status Wait() override {
    const std::lock_guard lock(mutex_);
    if (!running_) return absl::OkStatus();
    RETURN_IF_ERROR(
        context_.Check(vkWaitForFences(context_.device(), 1, fence_.out(), VK_TRUE, UINT64_MAX),
                       "vkWaitForFences"));
    running_ = false;
    return absl::OkStatus();
  }

 private:
  Context& context_;
  Owned<VkCommandPool, vkDestroyCommandPool> pool_;
  Owned<VkFence, vkDestroyFence> fence_;
  std::mutex mutex_;
  bool running_ = false;  // Guarded by mutex_ once shared.
};

}  // namespace

absl::StatusOr<std::unique_ptr<Submission>> Context::Submit(
    absl::FunctionRef<void(VkCommandBuffer)> record) {
  auto submission = std::make_unique<QueueSubmission>(*this);
  ASSIGN_OR_RETURN(VkCommandBuffer commands, submission->Record(queue_family_, record));
  const std::lock_guard lock(queue_mutex_);
  RETURN_IF_ERROR(submission->Submit(queue_, commands));
  return submission;
}

absl::Status Context::Run(absl::FunctionRef<void(VkCommandBuffer)> record) {
  ASSIGN_OR_RETURN(const std::unique_ptr<Submission> submission, Submit(record));
  return submission->Wait();
}

}  // namespace vkmap::device
