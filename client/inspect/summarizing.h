// Each field's statistics.
#ifndef VKMAP_CLIENT_INSPECT_SUMMARIZING_H_
#define VKMAP_CLIENT_INSPECT_SUMMARIZING_H_

#include <vector>

#include "client/inspect/selection.h"
#include "common/data/statistics/summary.h"

namespace vkmap::inspect {

struct Statistics {
  std::vector<data::ColumnSummary> columns;  // In the order of the row's.
  bool sampled = false;                      // The histograms are.
};

absl::StatusOr<Statistics> Summarize(const Selection& selection, const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SUMMARIZING_H_
