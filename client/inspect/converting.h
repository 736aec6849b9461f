// An array's numbers as rows of another type.
#ifndef VKMAP_CLIENT_INSPECT_CONVERTING_H_
#define VKMAP_CLIENT_INSPECT_CONVERTING_H_

#include "client/inspect/payload.h"

namespace vkmap::inspect {

enum class Scalars {
  kMustMatch,  // But for an f32 that stands for a bf16, which NumPy lacks.
  kMayDiffer,  // A float is rounded to the nearest. A value that would lose more fails the read.
};

// `array` has a row. Its numbers are taken in order, so its own rows may group and pad them
// differently. With kMustMatch, the last row may be incomplete. `to` has no texel formats.
absl::StatusOr<Payload> Convert(const Payload& array, const data::RowType& to, Scalars scalars);

// With the axes that a row adds if it is a vector, matrix or array: the shape that NumPy would
// show.
std::vector<uint64_t> FullShape(std::vector<uint64_t> shape, const data::RowType& row);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_CONVERTING_H_
