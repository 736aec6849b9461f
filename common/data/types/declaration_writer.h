// Writes a type as a declaration, which is how a type is stored and passed on.
#ifndef VKMAP_COMMON_DATA_TYPES_DECLARATION_WRITER_H_
#define VKMAP_COMMON_DATA_TYPES_DECLARATION_WRITER_H_

#include <string>

#include "common/data/types/type.h"

namespace vkmap::data {

// As plainly as will read back the same: with no offsets if some layout gives them. `type` is
// within the limits, and `stride` is for one that does not end in a runtime array.
Contents Declare(const TypePtr& type, uint64_t stride);

// With no offsets, so that it follows whichever layout it is read in.
std::string DeclarePlainly(const TypePtr& type);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_DECLARATION_WRITER_H_
