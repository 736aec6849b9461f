// Which rows of an allocation a command is about, and their type.
#ifndef VKMAP_CLIENT_CLI_SELECTION_H_
#define VKMAP_CLIENT_CLI_SELECTION_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "client/cli/context.h"
#include "client/cli/terminal.h"
#include "common/data/types/type.h"

namespace vkmap::cli {

// The type that --as gives, if any.
absl::StatusOr<std::optional<data::RowType>> TypeArgument(const Arguments& arguments,
                                                          Layout layout);

// What --as, --layout and --shape say about `size` new bytes, if anything.
absl::StatusOr<std::optional<Contents>> ContentsArgument(const Arguments& arguments, uint64_t size);

struct Selection {
  Allocation allocation;
  // From --as, or else from the allocation. Without either, `row` is u8.
  bool typed = false;
  data::RowType row;
  std::vector<uint64_t> shape;  // The allocation's own, where it applies.
  Range range;                  // Of the selected rows. The last may lack its padding.
  uint64_t rows = 0;
  uint64_t rows_after = 0;  // That --count left out.
  uint64_t first_row = 0;   // The number of the first, if --offset lies on a row; else 0.

  // "17", or "2,5" where there is a shape.
  std::string Label(uint64_t index) const;
  // Downloads the rows, and passes them on in blocks of whole ones.
  absl::StatusOr<Route> ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                     const TransferOptions& options = {}) const;
};

// Untyped, --count is in units of `untyped_row_size` bytes.
absl::StatusOr<Selection> Select(Allocation allocation, const Arguments& arguments,
                                 uint64_t default_count = kWholeSize,
                                 uint64_t untyped_row_size = 1);
// The same, of the named allocation as it is now, even if it is replaced meanwhile.
absl::StatusOr<Selection> Select(Context& context, const Arguments& arguments,
                                 uint64_t default_count = kWholeSize,
                                 uint64_t untyped_row_size = 1);

// view's and watch's table.
Table RowTable(const Selection& selection);
// Adds whole rows, from number `index` of the selection on, marking what differs from `before`.
void AddRows(const Selection& selection, uint64_t index, Bytes rows, Bytes before, Table& table);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_SELECTION_H_
