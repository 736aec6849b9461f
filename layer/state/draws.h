// Which indices and vertices a draw reads.
#ifndef VKMAP_LAYER_STATE_DRAWS_H_
#define VKMAP_LAYER_STATE_DRAWS_H_

#include <optional>

#include "layer/state/command_buffer.h"

namespace vkmap::layer {

// A part of a buffer that is bound for a draw.
struct DrawnBuffer {
  ResourcePtr resource;  // It is null if none is bound.
  Range range;
  uint64_t stride = 0;
};

// These are empty if the draw reads none.
std::optional<Access> FindIndices(const DrawExtent& draw, const DrawnBuffer& indices);
std::optional<Access> FindVertices(const DrawExtent& draw, const DrawnBuffer& indices,
                                   const DrawnBuffer& vertices, const VertexInput& input,
                                   uint32_t binding);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DRAWS_H_
