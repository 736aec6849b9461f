#include "client/cli/row_table.h"

#include <cstring>
#include <utility>

namespace vkmap::cli {

Table RowTable(const inspect::Selection& selection) {
  std::vector<std::string> header = {"row"};
  for (const data::Column& column : selection.row.columns) header.push_back(column.name);
  return {header, "r"};
}

void AddRows(const inspect::Selection& selection, uint64_t index, Bytes rows, Bytes before,
             Table& table) {
  for (uint64_t start = 0; start < rows.size(); start += selection.row.stride) {
    std::vector<Table::Cell> cells = {{selection.Label(index++)}};
    for (const data::Column& column : selection.row.columns) {
      const uint64_t at = start + column.offset;
      cells.push_back({data::FormatBrief(data::LoadValue(column.scalar, &rows[at])),
                       !before.empty() &&
                           std::memcmp(&rows[at], &before[at], InfoOf(column.scalar).size) != 0});
    }
    table.Add(std::move(cells));
  }
}

}  // namespace vkmap::cli
