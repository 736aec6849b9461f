// Following a name's rows as they change. The daemon sends the blocks that did, and this keeps a
// copy to find the values.
#ifndef VKMAP_CLIENT_INSPECT_WATCHING_H_
#define VKMAP_CLIENT_INSPECT_WATCHING_H_

#include <functional>
#include <string>
#include <vector>

#include "client/inspect/selection.h"

namespace vkmap::inspect {

// The selected rows at one moment. Valid during the callback.
struct Look {
  const Selection& selection;
  Bytes now;
  Bytes before;                  // Empty at the start, and after a change of size or type.
  std::vector<Range> touched;    // Whole rows of `now`, outside which nothing differs.
  bool replaced = false;         // The name has a new allocation.
  bool changed_outside = false;  // If the options ask for that, and the daemon can tell.

  // Calls `visit` with the place in `now` of each value that differs, and its column.
  void ForEachChangedValue(const std::function<void(uint64_t, const data::Column&)>& visit) const;
  // The same for each run of bytes.
  void ForEachChangedRun(const std::function<void(Range)>& visit) const;
};

// Goes on until `on_look` returns false, or `options` says so. Their range is ignored.
absl::Status WatchRows(const Client& client, const AllocationRef& name, const RowChoice& choice,
                       WatchOptions options, const std::function<bool(const Look&)>& on_look);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_WATCHING_H_
