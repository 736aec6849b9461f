// Divides one batch into steps, and describes its commands. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STEPPING_PLAN_H_
#define VKMAP_LAYER_STEPPING_PLAN_H_

#include <span>
#include <utility>
#include <vector>

#include "layer/state/process.h"

namespace vkmap::layer {

struct PlannedCommand {
  link::Command described;  // It lacks the pipeline and the resources, which follow.
  CommandUses uses;
};

// What runs between two places at which the program can be held.
struct PlannedStep {
  std::vector<VkCommandBuffer> pieces;
  std::vector<std::pair<const CommandBuffer*, Slice>> parts;  // What they are copies of.
  Slice commands;                                             // Among BatchPlan::commands.
};

struct BatchPlan {
  std::vector<PlannedStep> steps;  // They are valid only during the submit.
  std::vector<PlannedCommand> commands;
  bool waits_for_host = false;  // It waits for an event that the host may have yet to set.
};

// The commands are numbered from `last_number` + 1.
BatchPlan PlanBatch(const QueueCall& call, const Queue& queue,
                    std::span<const VkCommandBuffer> command_buffers, uint64_t last_number);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_PLAN_H_
