#include "client/inspect/watching.h"

#include <cstring>
#include <utility>

#include "common/base/status_macros.h"

namespace vkmap::inspect {
namespace {

// Two copies of the selected rows.
class Mirror {
 public:
  explicit Mirror(Selection selection) : selection_(std::move(selection)) { Reset(); }

  const Selection& selection() const { return selection_; }

  // Goes on with the allocation that has replaced the old one. If that has the same rows, it is
  // one more change. If not, this starts afresh.
  void Follow(Selection selection) {
    const bool alike = selection.range == selection_.range && selection.typed == selection_.typed &&
                       selection.stored.SameAs(selection_.stored) &&
                       selection.rows == selection_.rows &&
                       selection.surface.has_value() == selection_.surface.has_value();
    selection_ = std::move(selection);
    replaced_ = looked_;
    if (!alike) Reset();
  }

  // False if the daemon sent what was not asked for.
  bool Apply(const Change& change) {
    Bytes bytes = change.bytes;
    for (const Range range : change.ranges) {
      if (!Contains(selection_.range, range)) return false;
      const uint64_t at = range.offset - selection_.range.offset;
      std::memcpy((encoded_ ? stored_ : now_).data() + at, bytes.data(), range.size);
      bytes = bytes.subspan(range.size);
      touched_.push_back(encoded_ ? Range{0, now_.size()}
                                  : Widen({at, range.size}, selection_.row.stride, now_.size()));
    }
    return true;
  }

  // Passes on the look that is now complete.
  bool Show(bool changed_outside, const std::function<bool(const Look&)>& on_look) {
    if (encoded_ && !touched_.empty()) now_ = selection_.Decode(stored_);
    const Look look{
        selection_, now_,           fresh_ ? Bytes() : before_, Union(std::exchange(touched_, {})),
        replaced_,  changed_outside};
    const bool go_on = on_look(look);
    for (const Range range : look.touched)
      std::memcpy(&before_[range.offset], &now_[range.offset], range.size);
    fresh_ = replaced_ = false;
    looked_ = true;
    return go_on;
  }

 private:
  void Reset() {
    now_.assign(selection_.rows * selection_.row.stride, {});
    before_ = now_;
    encoded_ = selection_.surface || selection_.row.columns != selection_.stored.columns;
    stored_.assign(encoded_ ? selection_.range.size : 0, {});
    touched_.clear();
    fresh_ = true;
  }

  Selection selection_;
  bool encoded_ = false;  // So the bytes go to stored_, and are decoded at each look.
  std::vector<std::byte> stored_;
  std::vector<std::byte> now_;
  std::vector<std::byte> before_;
  std::vector<Range> touched_;
  bool looked_ = false;
  bool fresh_ = true;  // There is nothing before to compare with.
  bool replaced_ = false;
};

}  // namespace

void Look::ForEachChangedValue(
    const std::function<void(uint64_t, const data::Column&)>& visit) const {
  if (before.empty()) return;
  for (const Range rows : touched) {
    for (uint64_t row = rows.offset; row < End(rows); row += selection.row.stride) {
      for (const data::Column& column : selection.row.columns) {
        const uint64_t at = row + column.offset;
        if (std::memcmp(&now[at], &before[at], InfoOf(column.scalar).size) != 0) visit(at, column);
      }
    }
  }
}

void Look::ForEachChangedRun(const std::function<void(Range)>& visit) const {
  if (before.empty()) return;
  for (const Range range : touched) {
    for (uint64_t at = range.offset; at < End(range); ++at) {
      const uint64_t start = at;
      while (at < End(range) && now[at] != before[at]) ++at;
      if (at > start) visit({start, at - start});
    }
  }
}

absl::Status WatchRows(const Client& client, const AllocationRef& name, const RowChoice& choice,
                       WatchOptions options, const std::function<bool(const Look&)>& on_look) {
  ASSIGN_OR_RETURN(Allocation first, client.Find(name));
  ASSIGN_OR_RETURN(Selection selection,
                   Select(std::make_shared<Allocation>(std::move(first)), choice));
  Mirror mirror(std::move(selection));
  bool sound = true;
  const bool notice_outside = options.notice_outside;
  const auto on_change = [&](const Change& change) {
    sound = mirror.Apply(change);
    return sound && (!change.last_of_look || mirror.Show(change.changed_outside, on_look));
  };
  while (true) {
    const Selection& watched = mirror.selection();
    options.range = watched.range;
    options.notice_outside = notice_outside && (watched.partial() || watched.stored.header);
    absl::Status end = client.Watch(*watched.allocation, on_change, options);
    if (!sound) return absl::InternalError("The daemon sent bytes outside the watched range.");
    // A program's resource may be replaced just as it is read.
    if (!absl::IsAborted(end) && !absl::IsNotFound(end) && !absl::IsFailedPrecondition(end))
      return end;
    absl::StatusOr<Allocation> successor = client.Find(name);
    if (!successor.ok() || successor->info().id == watched.allocation->info().id) return end;
    ASSIGN_OR_RETURN(Selection next,
                     Select(std::make_shared<Allocation>(*std::move(successor)), choice));
    mirror.Follow(std::move(next));
  }
}

}  // namespace vkmap::inspect
