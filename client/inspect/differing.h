// Finding the values that differ between an allocation's rows and expected ones.
#ifndef VKMAP_CLIENT_INSPECT_DIFFERING_H_
#define VKMAP_CLIENT_INSPECT_DIFFERING_H_

#include "client/inspect/payload.h"
#include "common/data/analysis/row_set.h"
#include "common/data/statistics/diff.h"

namespace vkmap::inspect {

// These outlive the result. An allocation is asked for just the bytes that are needed.
data::Fetch FetchFrom(const Allocation& allocation);
data::Fetch FetchFrom(const Payload& payload);
// For ranges that have been fetched at once, and are asked for in the same order.
data::Fetch InOrder(Bytes bytes);

// Both sets have as many rows, and columns of the same scalars.
absl::StatusOr<data::Differences> FindDifferences(
    const Allocation& allocation, const data::RowSet& actual, const Payload& payload,
    const data::RowSet& expected, data::Tolerance tolerance, const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_DIFFERING_H_
