// What becomes of non-coherent memory when a batch starts and ends. All of this needs
// Process::mutex.
#ifndef VKMAP_LAYER_CHECK_BATCHES_H_
#define VKMAP_LAYER_CHECK_BATCHES_H_

#include <span>

#include "layer/state/device.h"

namespace vkmap::layer {

// Finds the missing flushes of a batch that is starting, and notes what it may write. If it is
// `late`, the host may have gone on to other data, so nothing is found.
void CheckBatch(Device& device, const Batch& batch, bool late);

// What these batches wrote is stale from now on.
void NoteFinished(const Device& device, std::span<const Batch> batches);

// Call it at a flush or an invalidate. The program may have learnt of a batch's end in a way that
// is not followed, so from then on only the bytes can show a write to that range. It returns
// whether any batch in flight may be writing there.
bool DoubtWrites(const Device& device, const Memory& memory, Range range);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_CHECK_BATCHES_H_
