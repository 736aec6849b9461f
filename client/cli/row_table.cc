#include "client/cli/row_table.h"

#include <cstring>
#include <utility>

#include "common/base/text.h"

namespace vkmap::cli {

Table RowTable(const inspect::Selection& selection) {
  std::vector<std::string> header = {selection.surface ? "(x, y)" : "row"};
  for (const data::Column& column : selection.row.columns) header.push_back(column.name);
  return {header, "r"};
}

void AddRows(const inspect::Selection& selection, uint64_t index, Bytes rows, Bytes before,
             bool hex, Table& table) {
  for (uint64_t start = 0; start < rows.size(); start += selection.row.stride) {
    std::vector<Table::Cell> cells = {{selection.Label(index++)}};
    for (const data::Column& column : selection.row.columns) {
      const uint64_t at = start + column.offset;
      cells.push_back({FormatAs(column.scalar, column.Load(&rows[start]), hex),
                       !before.empty() &&
                           std::memcmp(&rows[at], &before[at], InfoOf(column.scalar).size) != 0});
    }
    table.Add(std::move(cells));
  }
}

absl::StatusOr<std::pair<std::string, Json>> ShowHeader(const inspect::Selection& selection,
                                                        bool hex) {
  ASSIGN_OR_RETURN(const std::vector<data::Value> values, selection.FetchHeader());
  std::pair<std::string, Json> shown;
  for (size_t i = 0; i < values.size(); ++i) {
    const data::Column& column = selection.stored.header->columns[i];
    shown.first += Printable(column.name) + " = " + FormatAs(column.scalar, values[i], hex) + "\n";
    shown.second[column.name] = ToJson(column.scalar, values[i], hex);
  }
  return shown;
}

Json PlaceOf(const inspect::Selection& selection, uint64_t index) {
  const uint64_t row = selection.first_row + index;
  if (!selection.surface) return {{"row", row}};
  return {
      {"row", row}, {"x", row % selection.surface->width}, {"y", row / selection.surface->width}};
}

}  // namespace vkmap::cli
