#include "layer/check/checking.h"

#include "common/link/codec.h"
#include "layer/check/notes.h"
#include "layer/report/connection.h"
#include "layer/report/describe.h"

namespace vkmap::layer {
namespace {

bool supplies_flushes = false;
bool supplies_invalidates = false;

}  // namespace

void StartChecking(const link::ControlBlock& control) {
  supplies_flushes = control.supplies_flushes;
  supplies_invalidates = control.supplies_invalidates;
}

bool SuppliesFlushes() { return supplies_flushes; }
bool SuppliesInvalidates() { return supplies_invalidates; }

void Count(link::Count what, uint64_t amount) {
  if (link::ControlBlock* control = SharedControlBlock())
    control->counts[static_cast<size_t>(what)] += amount;
}

link::Scene SetScene(const Memory& memory, const Resource* resource, const Stack& called) {
  link::Scene scene{.mapped = Locate(Checked(memory).mapped_by), .called = Locate(called)};
  if (resource != nullptr && resource->device != nullptr) SettleUses(*resource->device);
  if (resource != nullptr) scene.resource = Describe(*resource, scene.shaders);
  return scene;
}

void Tell(const Memory& memory, link::Fault fault) {
  fault.facts.memory = memory.id;
  fault.facts.memory_size = memory.size;
  fault.facts.mapping = memory.mapping;
  Send(link::Kind::kFault, 0, link::Encode(fault));
}

void Tell(const link::Call& call) { Send(link::Kind::kCall, 0, link::Encode(call)); }

void TellCleared(const Resource& resource) { Send(link::Kind::kCleared, resource.facts.id, {}); }

}  // namespace vkmap::layer
