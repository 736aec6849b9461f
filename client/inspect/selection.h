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

namespace vkmap::inspect {

struct RowChoice {
  TypeChoice as;
  TexelChoice texels;
  std::optional<uint64_t> offset;  // In bytes.
  std::optional<uint64_t> row;     // Or in rows.
  std::optional<uint64_t> size;
  std::optional<uint64_t> count;  // By default all.
  uint64_t untyped_row_size = 1;  // The bytes that `row` and `count` count, where there is no type.
  bool raw = false;               // Ignore the allocation's own type, and that it is an image.

  Range within() const { return {offset.value_or(0), size.value_or(kWholeSize)}; }
};

struct Selection {
  std::shared_ptr<const Allocation> allocation;
  // From --as, the allocation's own type or its format. Without any, the rows are u8.
  bool typed = false;
  data::RowType stored;  // As the rows lie in memory,
  data::RowType row;     // and as they are passed on, which is with any texel formats decoded.
  std::optional<data::Surface> surface;  // If set, the rows are its texels, left to right and down.
  uint64_t base = 0;                     // Where the header is. `stored.start` includes it.
  bool reinterpreted = false;            // They are `stored`, whatever its format says.
  std::vector<uint64_t> shape;           // The allocation's own, where it applies.
  Range range;  // The bytes of the selected rows. The last may lack its padding.
  uint64_t rows = 0;
  uint64_t rows_after = 0;  // That --count left out.
  uint64_t first_row = 0;   // The number of the first, if --offset lies on a row; else 0.
  Remarks remarks;

  bool partial() const {
    return first_row > 0 || rows_after > 0 || (!surface && range.offset > stored.start);
  }
  // "17"; "2,5" where there is a shape; "(5, 2)" for the texel at x 5 and y 2.
  std::string Label(uint64_t index) const;

  // Downloads the rows, and passes them on in blocks of whole ones.
  absl::StatusOr<Route> ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                     const TransferOptions& options = {}) const;
  // All the rows, from the bytes of `range`.
  std::vector<std::byte> Decode(Bytes bytes) const;
  // A value for each column of stored.header, if there is one and it fits.
  absl::StatusOr<std::vector<data::Value>> FetchHeader() const;
};

absl::StatusOr<Selection> Select(std::shared_ptr<const Allocation> allocation,
                                 const RowChoice& choice);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SELECTION_H_
