#include "layer/state/draws.h"

#include "layer/vulkan/footprints.h"

namespace vkmap::layer {
namespace {

bool IsEmpty(const DrawExtent& draw) {
  return draw.known && (draw.count == 0 || draw.instances == 0);
}

// Returns the bytes of some elements, each `size` long, of those that are `bound`. A whole range of
// elements means that they are not known.
Range BytesOf(Range elements, Range bound, uint64_t stride, uint64_t size) {
  if (elements.size == kWholeSize) return stride == 0 ? Range{bound.offset, size} : bound;
  return Intersect({bound.offset + elements.offset * stride, (elements.size - 1) * stride + size},
                   bound);
}

Range ElementsOf(const DrawExtent& draw) {
  return draw.known ? Range{draw.first, draw.count} : Range{};
}

Range IndicesOf(const DrawExtent& draw, const DrawnBuffer& indices) {
  return BytesOf(ElementsOf(draw), indices.range, indices.stride, indices.stride);
}

}  // namespace

std::optional<Access> FindIndices(const DrawExtent& draw, const DrawnBuffer& indices) {
  if (IsEmpty(draw)) return std::nullopt;
  return Access{indices.resource, IndicesOf(draw, indices), link::Route::kIndices,
                draw.known ? Reach::kAll : Reach::kWithin};
}

std::optional<Access> FindVertices(const DrawExtent& draw, const DrawnBuffer& indices,
                                   const DrawnBuffer& vertices, const VertexInput& input,
                                   uint32_t binding) {
  Range fields{0, 0};
  for (const link::Attribute& attribute : input.attributes) {
    if (attribute.binding == binding)
      fields = Hull(fields, {attribute.offset, BlockSize(attribute.format)});
  }
  if (fields.size == 0 || IsEmpty(draw)) return std::nullopt;
  const bool per_instance = input.per_instance.contains(binding);
  Range elements = draw.indexed ? Range{} : ElementsOf(draw);
  if (per_instance && draw.known) elements = {draw.first_instance, draw.instances};
  const Range bound = Intersect({vertices.range.offset + fields.offset}, vertices.range);
  // With a divisor, fewer instances are read.
  const bool exact =
      vertices.stride == 0 || (per_instance ? elements.size == 1 : elements.size != kWholeSize);
  Access access{vertices.resource, BytesOf(elements, bound, vertices.stride, fields.size),
                link::Route::kVertices, exact ? Reach::kAll : Reach::kWithin};
  if (!per_instance && draw.indexed && draw.known && indices.resource) {
    access.indices = std::make_shared<Access::Indices>(
        Access::Indices{indices.resource, IndicesOf(draw, indices), indices.stride,
                        draw.base_vertex, vertices.stride, fields.size});
  }
  return access;
}

}  // namespace vkmap::layer
