#include "layer/check/checker.h"

#include <algorithm>

#include "layer/check/batches.h"
#include "layer/check/notes.h"

namespace vkmap::layer {

std::vector<Hook> Checker::Replacements() {
  std::vector<Hook> calls = MappingCalls();
  for (const Hook& call : TypeCalls()) calls.push_back(call);
  return calls;
}

void Checker::BeforeCreateDevice(Device& device, CreateInfo<VkDeviceCreateInfo>& /*create*/) {
  Checked(device).types = MemoryTypes(device.memory_properties);
}

void Checker::BeforeAllocate(const Device& device, Memory& memory, VkMemoryAllocateInfo& info) {
  const MemoryTypes& types = Checked(device).types;
  memory.flags =
      types.offered().memoryTypes[info.memoryTypeIndex % VK_MAX_MEMORY_TYPES].propertyFlags;
  if (types.IsEmulated(info.memoryTypeIndex) && !memory.exposed)
    Checked(memory).mirror = std::make_unique<Mirror>(memory);
  info.memoryTypeIndex = types.Real(info.memoryTypeIndex);
}

void Checker::OnBind(Resource& resource) {
  CheckedMemory& memory = Checked(*resource.memory.front());
  // The host can make no sense of an optimal image's bytes.
  resource.watched = memory.mirror && !resource.facts.optimal_tiling && !resource.disjoint;
  const bool host_may_write =
      resource.facts.image() ? (resource.facts.usage & kHostTransferUsage) != 0 : resource.written;
  memory.blank_until =
      std::min(memory.blank_until, host_may_write ? 0 : resource.device->submits.last_serial() + 1);
  if (memory.mirror) memory.mirror->Bind(resource);
}

void Checker::OnDestroy(Resource& resource) {
  if (Mirror* mirror = MirrorOf(resource)) mirror->Unbind(resource);
}

void Checker::OnFree(Memory& memory) {
  std::unique_ptr<Mirror>& mirror = Checked(memory).mirror;
  if (mirror) mirror->JudgeReads();
  mirror = nullptr;
}

void Checker::BeforeSubmit(Lock& /*lock*/, const QueueCall& /*call*/, std::span<Batch> batches) {
  for (const Batch& batch : batches) {
    if (!batch.accesses.list.empty())
      Checked(batch).stack = std::make_shared<Stack>(CaptureStack());
  }
}

void Checker::OnStart(Device& device, Batch& batch, bool late) {
  CheckBatch(device, batch, late);
  batch.awaited = !Checked(batch).writes.empty() || Checked(batch).unfollowed;
}

void Checker::OnRetire(Device& device, std::span<const Batch> batches) {
  NoteFinished(device, batches);
}

}  // namespace vkmap::layer
