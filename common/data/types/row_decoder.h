// Rows with texel formats in them, as rows of plain scalars, which is all that the statistics and
// the file formats know.
#ifndef VKMAP_COMMON_DATA_TYPES_ROW_DECODER_H_
#define VKMAP_COMMON_DATA_TYPES_ROW_DECODER_H_

#include <vector>

#include "common/base/ranges.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// `stored` itself if it has no texel. Otherwise a row with the same columns, in the same order.
RowType PlainRow(const RowType& stored);

// Takes whole rows. `plain` is PlainRow(stored). The result is `rows`, or lies in `room`.
Bytes DecodeRows(const RowType& stored, const RowType& plain, Bytes rows,
                 std::vector<std::byte>& room);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_ROW_DECODER_H_
