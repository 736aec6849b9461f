// Records which indices and vertices a draw reads.
#ifndef VKMAP_LAYER_STATE_DRAWS_H_
#define VKMAP_LAYER_STATE_DRAWS_H_

#include "layer/state/command_buffer.h"

namespace vkmap::layer {

// In elements, where a size of kWholeSize means that the command does not say.
struct DrawExtent {
  bool indexed = false;
  Range elements;  // Vertices, or else indices.
  Range instances;
  int32_t base_vertex = 0;
};

void AddIndices(CommandBuffer& commands, const DrawExtent& draw);
// For one of the bindings of `input`.
void AddVertices(CommandBuffer& commands, const DrawExtent& draw, const ResourcePtr& buffer,
                 const link::Binding& at, const VertexInput& input);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DRAWS_H_
