// Checks what an AnalyzeRequest asks, so that the analyses can trust it.
#ifndef VKMAP_DAEMON_SERVICE_ANALYSIS_QUESTIONS_H_
#define VKMAP_DAEMON_SERVICE_ANALYSIS_QUESTIONS_H_

#include "absl/status/statusor.h"
#include "common/data/analysis/analyses.h"
#include "vkmap/v1/vkmap.pb.h"

namespace vkmap::service {

absl::StatusOr<data::Surface> CheckSurface(const v1::Surface& message);
// Unless they are a surface's, the rows are not counted: only the allocation resolves a whole size.
absl::StatusOr<data::RowSet> CheckRows(const v1::Rows& message);
absl::Status CheckComparable(const data::RowSet& actual, const data::RowSet& expected);
absl::StatusOr<data::Hashing> CheckHashing(const v1::AnalyzeRequest::Hash& message,
                                           const data::RowReader& reader);
absl::Status CheckThinning(const v1::AnalyzeRequest::Thin& message, const data::RowSet& set);
absl::StatusOr<data::Reduction> CheckReduction(const v1::AnalyzeRequest::Reduce& message,
                                               const data::Surface& surface);

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_ANALYSIS_QUESTIONS_H_
