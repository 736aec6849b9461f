#include "client/cli/selection.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/base/text.h"
#include "common/data/formats/picture.h"
#include "common/data/types/declaration.h"
#include "common/data/types/rows.h"
#include "common/system/text_file.h"

namespace vkmap::cli {

absl::StatusOr<std::optional<data::RowType>> TypeArgument(const Arguments& arguments,
                                                          Layout layout) {
  if (!arguments.type) return std::nullopt;
  if (!arguments.type->starts_with('@'))
    return data::ParseRowType(DecodeText(*arguments.type), layout, "--as");
  const std::string path = arguments.type->substr(1);
  const absl::StatusOr<std::string> text = ReadTextFile(path);
  if (!text.ok()) return BadInput(text.status());
  return data::ParseRowType(*text, layout, path);
}

absl::StatusOr<std::optional<Contents>> ContentsArgument(const Arguments& arguments,
                                                         uint64_t size) {
  const Layout layout = arguments.layout.value_or(Layout::kStd430);
  ASSIGN_OR_RETURN(const std::optional<data::RowType> row, TypeArgument(arguments, layout));
  if (!row) {
    if (arguments.layout || !arguments.shape.empty())
      return BadInput("--layout and --shape need --as.");
    return std::nullopt;
  }
  const uint64_t fit = row->RowsIn(size);
  const std::vector<uint64_t> shape = arguments.shape.empty() ? std::vector{fit} : arguments.shape;
  if (const uint64_t count = data::ElementCount(shape); size > 0 && (count == 0 || count > fit)) {
    return BadInput(absl::StrCat(
        "The ", size, " bytes hold ", fit, " elements of ", row->stride, " bytes",
        arguments.shape.empty() ? "." : absl::StrCat(", and the shape has ", count, ".")));
  }
  return Contents{row->declaration, layout, shape};
}

std::string Selection::Label(uint64_t index) const {
  index += first_row;
  if (shape.size() < 2) return absl::StrCat(index);
  std::vector<uint64_t> place(shape.size());
  for (size_t axis = shape.size(); axis-- > 0; index /= shape[axis])
    place[axis] = index % shape[axis];
  return absl::StrJoin(place, ",");
}

absl::StatusOr<Route> Selection::ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                              const TransferOptions& options) const {
  data::RowSplitter splitter(row.stride);
  absl::Status status;
  const auto pass_on = [&](Bytes block) {
    if (status.ok()) status = take(block);
  };
  const Sink sink([&](Bytes piece) {
    splitter.Feed(piece, pass_on);
    return Interrupted() ? absl::CancelledError("Interrupted.") : status;
  });
  ASSIGN_OR_RETURN(Route route, allocation.client().Download(allocation, {range}, sink, options));
  splitter.Finish(row.Extent(), pass_on);
  RETURN_IF_ERROR(status);
  return route;
}

absl::StatusOr<Selection> Select(Context& context, const Arguments& arguments,
                                 uint64_t default_count, uint64_t untyped_row_size) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  ASSIGN_OR_RETURN(Allocation allocation, client.Hold(arguments.name));
  return Select(std::move(allocation), arguments, default_count, untyped_row_size);
}

absl::StatusOr<Selection> Select(Allocation allocation, const Arguments& arguments,
                                 uint64_t default_count, uint64_t untyped_row_size) {
  ASSIGN_OR_RETURN(std::optional<data::RowType> row,
                   TypeArgument(arguments, arguments.layout.value_or(Layout::kStd430)));
  Selection selection{std::move(allocation)};
  const AllocationInfo& info = selection.allocation.info();
  const uint64_t offset = arguments.offset.value_or(0);
  const Range within = Resolve({offset, arguments.size.value_or(kWholeSize)}, info.size);
  if (!EndsBy(within, info.size)) {  // The daemon has the words for that.
    RETURN_IF_ERROR(
        selection.allocation.client()
            .Download(selection.allocation, {within}, Sink([](Bytes) { return absl::OkStatus(); }))
            .status());
  }

  if (!row && info.contents && !arguments.raw) {
    ASSIGN_OR_RETURN(row, data::ParseRowType(info.contents->type,
                                             arguments.layout.value_or(info.contents->layout),
                                             "the type of " + Quote(info.name)));
    const uint64_t count = data::ElementCount(info.contents->shape);
    if (offset % row->stride == 0 && count > 0 && count <= row->RowsIn(info.size))
      selection.shape = info.contents->shape;
  }
  selection.typed = row.has_value();
  selection.row = row ? *std::move(row)
                      : data::MakeRowType(data::MakeScalar(data::Scalar::kU8), Layout::kScalar);
  const uint64_t stride = selection.row.stride;
  if (offset % stride == 0) selection.first_row = offset / stride;

  uint64_t available = selection.row.RowsIn(within.size);
  if (!selection.shape.empty()) {
    available = std::min(available,
                         Resolve({selection.first_row}, data::ElementCount(selection.shape)).size);
  }
  const uint64_t count = arguments.count.value_or(default_count);
  selection.rows =
      std::min(available, selection.typed ? count : SaturatingMultiply(count, untyped_row_size));
  selection.rows_after = available - selection.rows;
  selection.range = {offset, std::min(selection.rows * stride, within.size)};
  return selection;
}

Table RowTable(const Selection& selection) {
  std::vector<std::string> header = {"row"};
  for (const data::Column& column : selection.row.columns) header.push_back(column.name);
  return {header, "r"};
}

void AddRows(const Selection& selection, uint64_t index, Bytes rows, Bytes before, Table& table) {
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
