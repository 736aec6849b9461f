// How view, watch and diff show rows.
#ifndef VKMAP_CLIENT_CLI_ROW_TABLE_H_
#define VKMAP_CLIENT_CLI_ROW_TABLE_H_

#include "client/cli/context.h"
#include "client/cli/terminal.h"

namespace vkmap::cli {

// What a row's label is: "row", "(x, y)" or "(x, y, layer)".
const char* PlaceHeading(const inspect::Selection& selection);

Table RowTable(const inspect::Selection& selection);
// Adds whole rows, from number `index` of the selection on, marking what differs from `before`.
void AddRows(const inspect::Selection& selection, uint64_t index, Bytes rows, Bytes before,
             bool hex, Table& table);

// The values before the rows, as lines of text and as an object. Both are empty if there are none.
absl::StatusOr<std::pair<std::string, Json>> ShowHeader(const inspect::Selection& selection,
                                                        bool hex);

// "row", and for a texel "x" and "y", and "layer" where all layers are selected.
Json PlaceOf(const inspect::Selection& selection, uint64_t index);
// "shape" where there are several axes, and for texels "width" and "height".
Json ExtentOf(const inspect::Selection& selection);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_ROW_TABLE_H_
