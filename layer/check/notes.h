// What the checker keeps about devices, memory, resources and batches. It is guarded by
// Process::mutex.
#ifndef VKMAP_LAYER_CHECK_NOTES_H_
#define VKMAP_LAYER_CHECK_NOTES_H_

#include <memory>
#include <vector>

#include "layer/check/emulated_types.h"
#include "layer/check/mirror.h"
#include "layer/state/device.h"

namespace vkmap::layer {

struct CheckedDevice {
  MemoryTypes types;         // These are constant.
  uint64_t last_submit = 0;  // The last one that was counted as checked.
};

struct CheckedMemory {
  std::unique_ptr<Mirror> mirror;  // It is null unless the memory is of an emulated type.
  Stack mapped_by;
  uint64_t blank_until = UINT64_MAX;  // No batch with a lower serial can have written it.
};

struct CheckedResource {
  // The program has flushed bytes of it after a submit that was given them. So its submits are
  // given more than they use.
  bool prepared_ahead = false;
};

struct CheckedBatch {
  struct Write {
    Range range;             // In the memory.
    bool surely = false;     // If it is false, only the bytes can show whether it was written.
    bool continues = false;  // It is part of the same writing as the one before.
    link::Route route = link::Route::kTransfer;
    size_t label = 0;
    ResourcePtr resource;
  };

  std::shared_ptr<const Stack> stack;  // Where it was submitted.
  std::vector<Write> writes;
  std::vector<std::string> labels;
  bool unfollowed = false;  // It may write any mapped buffer that it can reach.
};

inline CheckedDevice& Checked(const Device& device) { return device.own.Get<CheckedDevice>(); }
inline CheckedMemory& Checked(const Memory& memory) { return memory.own.Get<CheckedMemory>(); }
inline CheckedResource& Checked(const Resource& resource) {
  return resource.own.Get<CheckedResource>();
}
inline CheckedBatch& Checked(const Batch& batch) { return batch.own.Get<CheckedBatch>(); }

// Returns null unless the resource is bound to memory of an emulated type.
inline Mirror* MirrorOf(const Resource& resource) {
  return resource.memory.empty() ? nullptr : Checked(*resource.memory.front()).mirror.get();
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_NOTES_H_
