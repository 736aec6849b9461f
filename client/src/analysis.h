// Has a daemon that is far away answer a question. This is for the command, and is not installed:
// it is in the library only because a process can have one copy of the protocol's messages.
#ifndef VKMAP_CLIENT_SRC_ANALYSIS_H_
#define VKMAP_CLIENT_SRC_ANALYSIS_H_

#include <string>

#include "common/data/analysis/analyses.h"
#include "vkmap/client.h"

namespace vkmap::internal {

// Each fails with kUnimplemented where the caller should download the bytes instead: the session
// shares memory, or the daemon is too old for the question or takes none.
class VKMAP_API Analyst {
 public:
  // Both outlive it.
  Analyst(const Allocation& allocation, const TransferOptions& options)
      : allocation_(allocation), options_(options) {}

  absl::StatusOr<data::Statistics> Summarize(const data::RowSet& set) const;
  // `other` is of the same session.
  absl::StatusOr<data::Differences> Compare(const data::RowSet& actual, const Allocation& other,
                                            const data::RowSet& expected,
                                            data::Tolerance tolerance) const;
  // Also unimplemented if reading the rows brings warnings, so that a download gives them once.
  absl::StatusOr<std::string> HashBlocks(const data::RowSet& set,
                                         const data::Hashing& hashing) const;
  absl::StatusOr<data::Picture> Reduce(const data::Surface& surface,
                                       const data::Reduction& how) const;
  // Also unimplemented if the answer has rounded some integers.
  absl::StatusOr<data::Envelope> Thin(const data::RowSet& set, size_t column,
                                      uint64_t run_rows) const;

 private:
  const Allocation& allocation_;
  const TransferOptions& options_;
};

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_ANALYSIS_H_
