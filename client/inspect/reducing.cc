#include "client/inspect/reducing.h"

#include "client/inspect/differing.h"
#include "client/inspect/surfaces.h"
#include "client/src/analysis.h"
#include "common/base/status_macros.h"

namespace vkmap::inspect {

absl::StatusOr<data::Picture> FetchReduced(const Allocation& allocation,
                                           const data::Surface& surface, const data::Reduction& how,
                                           const TransferOptions& options) {
  absl::StatusOr<data::Picture> remote =
      internal::Analyst(allocation, options).Reduce(surface, how);
  if (!absl::IsUnimplemented(remote.status())) return remote;

  const Range range = surface.BytesOf({0, surface.lines()});
  std::vector<std::byte> bytes;
  RETURN_IF_ERROR(Fetch(allocation, range, bytes, options).status());
  return Reduce(surface, data::InMemory(bytes, range.offset), how);
}

absl::StatusOr<data::Envelope> FetchThinned(const Allocation& allocation, const data::RowSet& set,
                                            size_t column, uint64_t run_rows,
                                            const TransferOptions& options) {
  absl::StatusOr<data::Envelope> remote =
      internal::Analyst(allocation, options).Thin(set, column, run_rows);
  if (!absl::IsUnimplemented(remote.status())) return remote;

  uint64_t done = 0;
  const auto fetch = [&](const std::vector<Range>& ranges,
                         std::vector<std::byte>& room) -> absl::StatusOr<Bytes> {
    if (options.progress && !options.progress(done, set.range.size))
      return absl::CancelledError("The transfer was cancelled.");
    done += TotalSize(ranges);
    return FetchFrom(allocation)(ranges, room);
  };
  return Thin(set, fetch, column, run_rows);
}

}  // namespace vkmap::inspect
