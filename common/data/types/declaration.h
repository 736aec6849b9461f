// Reads a row's type: a type name, a list of members, or declarations whose
// last struct is the row. Whole shaders are for common/data/shaders/. docs/types.md has the
// grammar.
#ifndef VKMAP_COMMON_DATA_TYPES_DECLARATION_H_
#define VKMAP_COMMON_DATA_TYPES_DECLARATION_H_

#include <string>
#include <string_view>

#include "absl/status/statusor.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// An error starts with "`origin`:LINE:COLUMN:". `wanted` names a struct to take instead of the
// last. `order` is for the matrices that have no qualifier.
absl::StatusOr<RowType> ParseRowType(std::string_view text, Layout layout,
                                     const std::string& origin, const std::string& wanted = "",
                                     MatrixOrder order = MatrixOrder::kColumn);

// How a declaration spells a member's name that need not be an identifier.
std::string QuotedName(const std::string& name);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_DECLARATION_H_
