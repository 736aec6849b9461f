// view's and watch's table.
#ifndef VKMAP_CLIENT_CLI_ROW_TABLE_H_
#define VKMAP_CLIENT_CLI_ROW_TABLE_H_

#include "client/cli/terminal.h"
#include "client/inspect/selection.h"

namespace vkmap::cli {

Table RowTable(const inspect::Selection& selection);
// Adds whole rows, from number `index` of the selection on, marking what differs from `before`.
void AddRows(const inspect::Selection& selection, uint64_t index, Bytes rows, Bytes before,
             Table& table);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_ROW_TABLE_H_
