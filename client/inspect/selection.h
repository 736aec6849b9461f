// Which rows of an allocation a question is about, and their type.
#ifndef VKMAP_CLIENT_INSPECT_SELECTION_H_
#define VKMAP_CLIENT_INSPECT_SELECTION_H_

#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <string>
#include <vector>

#include "client/inspect/remarks.h"
#include "client/inspect/surfaces.h"
#include "client/inspect/type_choice.h"
#include "common/data/analysis/row_set.h"

namespace vkmap::inspect {

struct RowChoice {
  TypeChoice as;
  TexelChoice texels;
  std::optional<uint64_t> offset;  // In bytes.
  std::optional<uint64_t> row;     // Or in rows.
  std::optional<uint64_t> size;
  std::optional<uint64_t> count;  // By default all.
  // Reads the rows as a tensor of this shape, which starts at `offset`.
  std::vector<uint64_t> shape;
  uint64_t untyped_row_size = 1;  // The bytes that `row` and `count` count, where there is no type.
  bool raw = false;               // Ignore the allocation's own type, and that it is an image.

  Range within() const { return {offset.value_or(0), size.value_or(kWholeSize)}; }
};

// Downloads the rows of `set`, and passes them on as `plain`, in blocks of whole ones.
absl::StatusOr<Route> DownloadRows(const Allocation& allocation, const data::RowSet& set,
                                   const data::RowType& plain,
                                   const std::function<absl::Status(Bytes)>& take,
                                   const TransferOptions& options);

// With --offset, `first_row` is 0 unless that lies on a row and there is no --shape.
struct Selection : data::RowSet {
  std::shared_ptr<const Allocation> allocation;
  // From --as, the allocation's own type or its format. Without any, the rows are u8.
  bool typed = false;
  data::RowType row;  // As the rows are passed on, which is with any texel formats decoded.
  uint64_t base = 0;  // Where the header is. `stored.start` includes it.
  std::vector<uint64_t> shape;  // From --shape, or the allocation's own where that applies.
  uint64_t rows_after = 0;      // That --count left out.
  Remarks remarks;
  // The bytes of the header, if that is fetched, and then those of `range`. See SelectToShow.
  std::shared_ptr<const std::vector<std::byte>> fetched;

  bool partial() const {
    return first_row > 0 || rows_after > 0 || (!surface && range.offset > stored.start);
  }
  // A row's place along each axis of the shape, innermost first: x, y and layer for a texel.
  std::vector<uint64_t> Coordinates(uint64_t index) const;
  // "17"; "2,5" where there is a shape; "(5, 2)" for the texel at x 5 and y 2, and
  // "(5, 2, 1)" for that of layer 1 where all layers are selected.
  std::string Label(uint64_t index) const;

  absl::StatusOr<Route> ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                     const TransferOptions& options = {}) const;
  // All the rows, from the bytes of `range`.
  std::vector<std::byte> Decode(Bytes bytes) const;
  // A value for each column of stored.header, if there is one and it fits.
  absl::StatusOr<std::vector<data::Value>> FetchHeader() const;
};

absl::StatusOr<Selection> Select(std::shared_ptr<const Allocation> allocation,
                                 const RowChoice& choice);

// The same, for a caller that uses only ForEachBlock and FetchHeader. It holds the allocation, so
// that all is of one moment. A program would have to copy all of a buffer for that, so a few rows
// of one are fetched at once instead.
absl::StatusOr<Selection> SelectToShow(const Client& client, const AllocationRef& ref,
                                       const RowChoice& choice);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SELECTION_H_
