// Large data, at the size of a screen. A daemon that is far away does the work.
#ifndef VKMAP_CLIENT_INSPECT_REDUCING_H_
#define VKMAP_CLIENT_INSPECT_REDUCING_H_

#include "common/data/analysis/analyses.h"
#include "vkmap/client.h"

namespace vkmap::inspect {

// These are data::Reduce and data::Thin, of an allocation.
absl::StatusOr<data::Picture> FetchReduced(const Allocation& allocation,
                                           const data::Surface& surface, const data::Reduction& how,
                                           const TransferOptions& options);
absl::StatusOr<data::Envelope> FetchThinned(const Allocation& allocation, const data::RowSet& set,
                                            size_t column, uint64_t run_rows,
                                            const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_REDUCING_H_
