// Resources that share memory. Vulkan gives an optimal image's bytes a meaning only for that image,
// so a write through any other resource leaves it undefined. All of this needs Process::mutex.
#ifndef VKMAP_LAYER_STATE_ALIASING_H_
#define VKMAP_LAYER_STATE_ALIASING_H_

#include <vector>

#include "layer/state/objects.h"

namespace vkmap::layer {

// Notes that `range` of a buffer, or an image, was written at `time`. See Device::clock.
void NoteWrite(Resource& resource, Range range, uint64_t time);
// A change of layout may rewrite all of an image's memory, but gives the image no new contents.
void NoteLayoutChange(const Resource& image, uint64_t time);

struct AliasedWrite {
  ResourcePtr resource;
  Range range;
  uint64_t time = 0;
  bool changes_layout = false;  // It is only that.
};
// Notes the writes again, in their order, as the latest. It moves the clock past them.
void RenewWrites(const std::vector<AliasedWrite>& writes, uint64_t& clock);

// Whether another resource has been written in its place since the image itself was.
inline bool IsOverwritten(const Resource& image) {
  return image.overwritten_at != 0 && image.overwritten_at >= image.written_at;
}
// Whether it shares memory in a way whose writes are not followed: with a sparse resource, or
// through the plane of a disjoint image.
bool HasUnfollowedAlias(const Resource& image);
// Whether a change of its layout could write to another resource.
bool MayTouchOthers(const Resource& image);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_ALIASING_H_
