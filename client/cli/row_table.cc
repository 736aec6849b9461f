#include "client/cli/row_table.h"

#include <array>
#include <cstring>
#include <utility>

#include "common/base/text.h"

namespace vkmap::cli {

const char* PlaceHeading(const inspect::Selection& selection) {
  return !selection.surface ? "row" : selection.shape.size() == 3 ? "(x, y, layer)" : "(x, y)";
}

Table RowTable(const inspect::Selection& selection) {
  std::vector<std::string> header = {PlaceHeading(selection)};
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
  Json fields = {{"row", selection.first_row + index}};
  if (!selection.surface) return fields;
  const std::vector<uint64_t> place = selection.Coordinates(index);
  for (size_t axis = 0; axis < place.size(); ++axis)
    fields[std::array{"x", "y", "layer"}[axis]] = place[axis];
  return fields;
}

Json ExtentOf(const inspect::Selection& selection) {
  Json fields = Json::object();
  if (selection.shape.size() > 1) fields["shape"] = selection.shape;
  if (selection.surface)
    fields.update({{"width", selection.surface->width}, {"height", selection.surface->height}});
  return fields;
}

}  // namespace vkmap::cli
