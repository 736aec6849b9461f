// A device that has no driver, with the steps that the hooks would take on it.
#ifndef VKMAP_TESTS_LAYER_FIXTURE_H_
#define VKMAP_TESTS_LAYER_FIXTURE_H_

#include <gmock/gmock.h>
#include <gtest/gtest.h>

#include <memory>
#include <string>
#include <vector>

#include "layer/state/access_resolver.h"
#include "layer/state/lifetime.h"

namespace vkmap::layer {

using ::testing::ElementsAre;
using ::testing::IsEmpty;

inline constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;
inline constexpr VkDescriptorType kStorageBuffer = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

// Returns a handle that no other object has. Nothing ever follows it as a pointer.
template <typename Handle>
Handle NewHandle() {
  static uintptr_t last = 0;
  return reinterpret_cast<Handle>(last += 64);  // NOLINT(performance-no-int-to-ptr)
}

class StateTest : public testing::Test {
 protected:
  StateTest() {
    TheProcess().watches_memory = true;
    for (uint32_t family = 0; family < 2; ++family) {
      Queue& queue = device.queues.emplace_back();
      queue.index = queue.family = family;
    }
  }

  ~StateTest() override {
    for (VkCommandBuffer handle : handles_) TheProcess().command_buffers.Erase(handle);
    TheProcess().resources.clear();
    TheProcess().observers.clear();
  }

  // The resource gets memory of its own, unless it is given some.
  ResourcePtr Add(Resource described, std::shared_ptr<Memory> memory, uint64_t offset) {
    auto resource = std::make_shared<Resource>(std::move(described));
    resource->device = &device;
    resource->watched = true;
    Register(resource);
    if (!memory) (memory = std::make_shared<Memory>())->size = resource->memory_size;
    Bind(resource, memory, offset);
    return resource;
  }

  ResourcePtr MakeBuffer(const std::string& name, uint64_t size = 1024,
                         std::shared_ptr<Memory> memory = nullptr, uint64_t offset = 0) {
    auto* const handle = NewHandle<VkBuffer>();
    return device.buffers[handle] =
               Add({.facts = {.size = size}, .buffer = handle, .name = name, .memory_size = size},
                   std::move(memory), offset);
  }

  VkCommandBuffer MakeCommands() {
    handles_.push_back(NewHandle<VkCommandBuffer>());
    TheProcess().command_buffers[handles_.back()].device = &device;
    return handles_.back();
  }

  VkPipeline MakePipeline(std::vector<Variable> variables) {
    auto shader = std::make_shared<Shader>();
    shader->hash = ++last_hash_;
    shader->variables = std::move(variables);
    auto pipeline = std::make_shared<Pipeline>();
    pipeline->Add(shader);
    auto* const handle = NewHandle<VkPipeline>();
    device.pipelines[handle] = std::move(pipeline);
    return handle;
  }

  Batch Resolve(const CommandBuffer& recorded, uint32_t family = 0) {
    Batch batch;
    AccessResolver(device, batch, family, false).Resolve(recorded, "");
    return batch;
  }

  // Returns each access as, for example, "write out 16+32".
  static std::vector<std::string> Listed(const Batch& batch) {
    std::vector<std::string> lines;
    for (const Access& access : batch.accesses.list) {
      const Range range = Intersect(access.range, {0, access.resource->facts.size});
      lines.push_back((access.writes ? "write " : "read ") + access.resource->name + " " +
                      std::to_string(range.offset) + "+" + std::to_string(range.size));
    }
    return lines;
  }

  Device device;

 private:
  std::vector<VkCommandBuffer> handles_;
  uint64_t last_hash_ = 0;

 protected:
  CommandBuffer& commands = CommandsOf(MakeCommands());
};

}  // namespace vkmap::layer

#endif  // VKMAP_TESTS_LAYER_FIXTURE_H_
