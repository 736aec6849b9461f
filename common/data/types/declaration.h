// Reads a row's type: a type name, a list of members, or GLSL or HLSL source whose
// last struct is the row. docs/inspection.md has the grammar.
#ifndef VKMAP_COMMON_DATA_TYPES_DECLARATION_H_
#define VKMAP_COMMON_DATA_TYPES_DECLARATION_H_

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// An error starts with "`origin`:LINE:COLUMN:".
absl::StatusOr<RowType> ParseRowType(std::string_view text, Layout layout,
                                     const std::string& origin);

// How a declaration spells a member's name that need not be an identifier.
std::string QuotedName(const std::string& name);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_DECLARATION_H_
