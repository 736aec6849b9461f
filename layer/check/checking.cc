#include "layer/check/checking.h"

#include <atomic>

#include "common/link/codec.h"
#include "layer/report/describe.h"

namespace vkmap::layer {
namespace {

std::atomic<link::ControlBlock*> the_control_block = nullptr;
std::atomic<link::Socket*> the_socket = nullptr;

// Once this returns, the message is in the kernel, where a crash cannot take it.
void Send(link::Kind kind, uint64_t serial, std::string_view body) {
  if (link::Socket* socket = the_socket; socket != nullptr && !socket->Send(kind, serial, body))
    StopTelling();
}

}  // namespace

void StartChecking(link::Socket& socket, link::ControlBlock& control) {
  the_socket = &socket;
  the_control_block = &control;
}

void StopTelling() { the_socket = nullptr; }

bool IsChecking() { return the_control_block != nullptr; }
bool SuppliesFlushes() { return the_control_block.load()->supplies_flushes; }
bool SuppliesInvalidates() { return the_control_block.load()->supplies_invalidates; }

void Count(link::Count what, uint64_t amount) {
  if (the_socket != nullptr) the_control_block.load()->counts[static_cast<size_t>(what)] += amount;
}

link::Scene SetScene(const Memory& memory, const Resource* resource, const Stack& called) {
  link::Scene scene{.mapped = Locate(memory.mapped_by), .called = Locate(called)};
  if (resource != nullptr) scene.resource = Report(*resource, scene.shaders);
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
