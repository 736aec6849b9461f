#include "layer/state/draws.h"

#include "layer/vulkan/footprints.h"

namespace vkmap::layer {
namespace {

using Reach = Access::Reach;

bool IsEmpty(const DrawExtent& draw) { return draw.elements.size == 0 || draw.instances.size == 0; }

// The bytes of some elements, each `size` long, of those that are `bound`.
Range BytesOf(Range elements, Range bound, uint64_t stride, uint64_t size) {
  if (elements.size == kWholeSize) return stride == 0 ? Range{bound.offset, size} : bound;
  return Intersect({bound.offset + elements.offset * stride, (elements.size - 1) * stride + size},
                   bound);
}

Range IndicesOf(const CommandBuffer& commands, const DrawExtent& draw) {
  const CommandBuffer::BoundBuffer& bound = commands.state.indices;
  return BytesOf(draw.elements, {bound.offset, bound.size}, bound.stride, bound.stride);
}

}  // namespace

void AddIndices(CommandBuffer& commands, const DrawExtent& draw) {
  if (!draw.indexed || IsEmpty(draw)) return;
  commands.recording.Add({commands.state.indices.resource, IndicesOf(commands, draw),
                          link::Route::kIndices,
                          draw.elements.size == kWholeSize ? Reach::kWithin : Reach::kAll});
}

void AddVertices(CommandBuffer& commands, const DrawExtent& draw, const ResourcePtr& buffer,
                 const link::Binding& at, const VertexInput& input) {
  Range fields{0, 0};
  for (const link::Attribute& attribute : input.attributes) {
    if (attribute.binding == at.binding)
      fields = Hull(fields, {attribute.offset, BlockSize(attribute.format)});
  }
  if (fields.size == 0 || IsEmpty(draw)) return;
  const bool per_instance = input.per_instance.contains(at.binding);
  const Range elements = per_instance ? draw.instances : draw.indexed ? Range{} : draw.elements;
  const Range bound = Intersect({at.offset + fields.offset}, {at.offset, at.size});
  // With a divisor, fewer instances are read.
  const bool known =
      at.stride == 0 || (per_instance ? elements.size == 1 : elements.size != kWholeSize);
  Access access{buffer, BytesOf(elements, bound, at.stride, fields.size), link::Route::kVertices,
                known ? Reach::kAll : Reach::kWithin};
  if (!per_instance && draw.indexed && draw.elements.size != kWholeSize) {
    const CommandBuffer::BoundBuffer& indices = commands.state.indices;
    access.indices = {indices.resource, IndicesOf(commands, draw),
                      indices.stride,   draw.base_vertex,
                      at.stride,        fields.size};
  }
  commands.recording.Add(std::move(access));
}

}  // namespace vkmap::layer
