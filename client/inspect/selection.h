// Which rows of an allocation a question is about, and their type.
#ifndef VKMAP_CLIENT_INSPECT_SELECTION_H_
#define VKMAP_CLIENT_INSPECT_SELECTION_H_

#include <cstdint>
#include <functional>
#include <optional>
#include <string>
#include <vector>

#include "client/inspect/type_choice.h"
#include "common/base/ranges.h"
#include "vkmap/client.h"

namespace vkmap::inspect {

struct RowChoice {
  TypeChoice as;
  std::optional<uint64_t> offset;  // In bytes.
  std::optional<uint64_t> row;     // Or in rows.
  std::optional<uint64_t> size;
  std::optional<uint64_t> count;  // By default all.
  uint64_t untyped_row_size = 1;  // The bytes that `row` and `count` count, where there is no type.
  bool raw = false;               // Ignore the allocation's own type.
};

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

  bool partial() const { return range.offset > 0 || rows_after > 0; }
  // "17", or "2,5" where there is a shape.
  std::string Label(uint64_t index) const;
  // Downloads the rows, and passes them on in blocks of whole ones.
  absl::StatusOr<Route> ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                     const TransferOptions& options = {}) const;
};

absl::StatusOr<Selection> Select(Allocation allocation, const RowChoice& choice);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SELECTION_H_
