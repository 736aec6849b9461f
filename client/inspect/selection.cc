#include "client/inspect/selection.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/declaration.h"
#include "common/data/types/rows.h"

namespace vkmap::inspect {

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
    return status;
  });
  ASSIGN_OR_RETURN(Route route, allocation.client().Download(allocation, {range}, sink, options));
  splitter.Finish(row.Extent(), pass_on);
  RETURN_IF_ERROR(status);
  return route;
}

absl::StatusOr<Selection> Select(Allocation allocation, const RowChoice& choice) {
  ASSIGN_OR_RETURN(std::optional<data::RowType> row, ReadType(choice.as));
  Selection selection{std::move(allocation)};
  const AllocationInfo& info = selection.allocation.info();
  if (!row && info.contents && !choice.raw) {
    ASSIGN_OR_RETURN(row, data::ParseRowType(info.contents->type,
                                             choice.as.layout.value_or(info.contents->layout),
                                             "the type of " + Quote(info.name)));
    const uint64_t count = data::ElementCount(info.contents->shape);
    if (choice.offset.value_or(0) % row->stride == 0 && count > 0 &&
        count <= row->RowsIn(info.size)) {
      selection.shape = info.contents->shape;
    }
  }
  selection.typed = row.has_value();
  selection.row = row ? *std::move(row)
                      : data::MakeRowType(data::MakeScalar(data::Scalar::kU8), Layout::kScalar);
  const uint64_t stride = selection.row.stride;
  const uint64_t offset =
      choice.row
          ? SaturatingMultiply(*choice.row, selection.typed ? stride : choice.untyped_row_size)
          : choice.offset.value_or(0);
  if (choice.row && offset >= info.size) {
    return BadInput(absl::StrCat(
        "There is no row ", *choice.row, ": ", Quote(info.name), " has ",
        selection.typed ? selection.row.RowsIn(info.size)
                        : RoundUp(info.size, choice.untyped_row_size) / choice.untyped_row_size,
        " rows."));
  }
  const Range within = Resolve({offset, choice.size.value_or(kWholeSize)}, info.size);
  if (!EndsBy(within, info.size)) {  // The daemon has the words for that.
    RETURN_IF_ERROR(
        selection.allocation.client()
            .Download(selection.allocation, {within}, Sink([](Bytes) { return absl::OkStatus(); }))
            .status());
  }

  if (offset % stride == 0) selection.first_row = offset / stride;

  uint64_t available = selection.row.RowsIn(within.size);
  if (!selection.shape.empty()) {
    available = std::min(available,
                         Resolve({selection.first_row}, data::ElementCount(selection.shape)).size);
  }
  const uint64_t count = choice.count.value_or(kWholeSize);
  selection.rows = std::min(
      available, selection.typed ? count : SaturatingMultiply(count, choice.untyped_row_size));
  selection.rows_after = available - selection.rows;
  selection.range = {offset, std::min(selection.rows * stride, within.size)};
  return selection;
}

}  // namespace vkmap::inspect
