// Moves more ranges than one call may have.
#ifndef VKMAP_CLIENT_SRC_RANGE_BATCHES_H_
#define VKMAP_CLIENT_SRC_RANGE_BATCHES_H_

#include <algorithm>
#include <span>
#include <type_traits>
#include <vector>

#include "common/base/ranges.h"
#include "vkmap/client.h"

namespace vkmap::internal {

// Downloads to a Sink or uploads from a Source, in as many calls as the daemon's --max-ranges
// takes. A buffer has the size of the ranges. `timeout` is for each call.
template <typename SinkOrSource>
absl::StatusOr<Route> MoveInBatches(const Allocation& allocation, std::span<const Range> ranges,
                                    const SinkOrSource& end,
                                    absl::Duration timeout = absl::InfiniteDuration()) {
  constexpr bool kUploads = std::is_same_v<SinkOrSource, Source>;
  const auto move = [&](absl::Span<const Range> batch, const SinkOrSource& part) {
    if constexpr (kUploads) {
      return allocation.client().Upload(allocation, batch, part, {timeout});
    } else {
      return allocation.client().Download(allocation, batch, part, {timeout});
    }
  };
  // A callback cannot give its bytes again after a refusal, so it asks for little.
  const bool repeatable = !kUploads || !end.callback;
  absl::StatusOr<Route> route = Route();
  for (uint64_t most = repeatable ? 4096 : 256, done = 0; !ranges.empty();) {
    const std::span<const Range> batch = ranges.first(std::min(most, ranges.size()));
    route = move({batch.data(), batch.size()},
                 end.callback ? end : SinkOrSource(end.buffer.subspan(done, TotalSize(batch))));
    if (route.ok()) {
      done += TotalSize(batch);
      ranges = ranges.subspan(batch.size());
      continue;
    }
    const std::vector<Violation> broken = GetViolations(route.status());
    if (!repeatable || broken.empty() || broken[0].rule != "VKMAP-limit-ranges" ||
        broken[0].limit == 0 || broken[0].limit >= batch.size())
      break;
    most = broken[0].limit;
  }
  return route;
}

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_RANGE_BATCHES_H_
