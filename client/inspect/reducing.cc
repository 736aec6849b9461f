#include "client/inspect/reducing.h"

#include "client/inspect/differing.h"
#include "client/inspect/surfaces.h"
#include "client/src/analysis.h"
#include "common/base/status_macros.h"

namespace vkmap::inspect {
namespace {

// Asks for a band of lines at a time, if there are more pixels than one answer may have.
absl::StatusOr<data::Picture> AskForReduced(const internal::Analyst& analyst,
                                            const data::Surface& surface,
                                            const data::Reduction& how) {
  // Each band would get automatic levels of its own.
  if (!surface.cuttable() || how.levels.automatic) return analyst.Reduce(surface, how);
  const uint64_t pixel_lines = data::kMaxReducedPixels / data::Reduced(surface.width, how.side);
  const uint64_t band =
      how.side * RoundDown(pixel_lines, surface.format.planes.front().block_height);
  data::Picture whole;
  for (uint64_t top = 0; top < surface.height; top += band) {
    const Range down = Intersect({top, band}, {0, surface.height});
    ASSIGN_OR_RETURN(const data::Picture part,
                     analyst.Reduce(surface.Cut({0, surface.width}, down), how));
    whole = {part.width, whole.height + part.height, part.format, std::move(whole.texels)};
    whole.texels.insert(whole.texels.end(), part.texels.begin(), part.texels.end());
  }
  return whole;
}

}  // namespace

absl::StatusOr<data::Picture> FetchReduced(const Allocation& allocation,
                                           const data::Surface& surface, const data::Reduction& how,
                                           const TransferOptions& options) {
  absl::StatusOr<data::Picture> remote =
      AskForReduced(internal::Analyst(allocation, options), surface, how);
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
