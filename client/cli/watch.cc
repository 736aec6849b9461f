// watch. The daemon sends the blocks that changed; this keeps a copy to find the values that did.
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/cli/context.h"
#include "client/cli/selection.h"
#include "common/base/text.h"

namespace vkmap::cli {
namespace {

// What one JSON line lists. "changed" counts them all.
constexpr size_t kMaxListed = 256;
constexpr uint64_t kMaxHexSize = 256;

uint64_t RowsOnScreen() {
  winsize size{};
  return ioctl(STDOUT_FILENO, TIOCGWINSZ, &size) == 0 && size.ws_row > 4 ? size.ws_row - 3 : 64;
}

class Watcher {
 public:
  Watcher(Selection selection, bool json) : selection_(std::move(selection)), json_(json) {
    Reset();
  }

  // Goes on with the allocation that has replaced the old one. If that has the same rows, it is
  // one more change. If not, the view starts afresh.
  void Follow(Selection selection) {
    const bool alike = selection.range == selection_.range && selection.typed == selection_.typed &&
                       selection.row.declaration == selection_.row.declaration &&
                       selection.row.stride == selection_.row.stride;
    selection_ = std::move(selection);
    replaced_ = shown_ > 0;
    if (!alike) Reset();
  }

  const Selection& selection() const { return selection_; }

  // False if the daemon sent what was not asked for.
  bool Apply(const Change& change) {
    Bytes bytes = change.bytes;
    for (const Range range : change.ranges) {
      if (!Contains(selection_.range, range)) return false;
      const uint64_t at = range.offset - selection_.range.offset;
      std::memcpy(now_.data() + at, bytes.data(), range.size);
      bytes = bytes.subspan(range.size);
      touched_.push_back(Widen({at, range.size}, selection_.row.stride, now_.size()));
    }
    return true;
  }

  // Prints the look that is now complete, unless only padding has changed.
  absl::Status Show() {
    const std::vector<Range> touched = Union(std::exchange(touched_, {}));
    Json changes = Json::array();
    uint64_t changed = 0;
    for (const Range range : touched) {
      if (!fresh_)
        changed += selection_.typed ? ListValues(range, changes) : ListBytes(range, changes);
    }
    absl::Status status;
    if (fresh_ || changed > 0) {
      Json line = {{"ok", true}, {"change", shown_}, {"changed", changed}, {"changes", changes}};
      if (replaced_) line["replaced"] = true;
      status = Context::Print(json_ ? Dump(line) + "\n" : Frame(changed));
      ++shown_;
    }
    fresh_ = replaced_ = false;
    for (const Range range : touched)
      std::memcpy(&before_[range.offset], &now_[range.offset], range.size);
    return status;
  }

  uint64_t shown() const { return shown_; }

 private:
  void Reset() {
    now_.assign(selection_.rows * selection_.row.stride, {});
    before_ = now_;
    touched_.clear();
    fresh_ = true;
  }

  uint64_t ListValues(Range rows, Json& out) const {
    const data::RowType& type = selection_.row;
    uint64_t count = 0;
    for (uint64_t row = rows.offset; row < End(rows); row += type.stride) {
      for (const data::Column& column : type.columns) {
        const uint64_t at = row + column.offset;
        if (std::memcmp(&now_[at], &before_[at], InfoOf(column.scalar).size) == 0) continue;
        ++count;
        if (out.size() == kMaxListed) continue;
        out.push_back({{"row", selection_.first_row + row / type.stride},
                       {"field", column.name},
                       {"value", ToJson(LoadValue(column.scalar, &now_[at]))},
                       {"previous", ToJson(LoadValue(column.scalar, &before_[at]))}});
      }
    }
    return count;
  }

  uint64_t ListBytes(Range range, Json& out) const {
    uint64_t count = 0;
    for (uint64_t at = range.offset; at < End(range); ++at) {
      const uint64_t start = at;
      while (at < End(range) && now_[at] != before_[at]) ++at;
      count += at - start;
      if (at == start || out.size() == kMaxListed) continue;
      out.push_back({{"offset", selection_.range.offset + start},
                     {"size", at - start},
                     {"hex", Hex(Bytes(now_).subspan(start, std::min(at - start, kMaxHexSize)))}});
    }
    return count;
  }

  std::string Frame(uint64_t changed) const {
    const char* const start = isatty(STDOUT_FILENO) != 0 ? "\x1b[H\x1b[J" : shown_ > 0 ? "\n" : "";
    const std::string title = absl::StrCat(
        start, Quote(selection_.allocation.info().name), replaced_ ? ", replaced" : "",
        fresh_ ? shown_ == 0 ? ", at the start" : " by one of another size or type"
               : absl::StrCat(", change ", shown_, ": ", changed,
                              selection_.typed ? " of these values" : " of these bytes"),
        "\n");
    const Bytes before = fresh_ ? Bytes() : before_;
    if (!selection_.typed) return title + HexDump(selection_.range.offset, now_, before);
    Table table = RowTable(selection_);
    AddRows(selection_, 0, now_, before, table);
    return title + table.Take();
  }

  Selection selection_;
  const bool json_;
  std::vector<std::byte> now_;
  std::vector<std::byte> before_;
  std::vector<Range> touched_;  // Whole rows of now_, since the last look.
  uint64_t shown_ = 0;
  bool fresh_ = true;      // There is nothing before to compare with.
  bool replaced_ = false;  // Since the last look.
};

}  // namespace

absl::Status Watch(Context& context, const Arguments& arguments) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  const auto select = [&](Allocation allocation) {
    return Select(std::move(allocation), arguments, context.json() ? kWholeSize : RowsOnScreen(),
                  kHexRowSize);
  };
  ASSIGN_OR_RETURN(Allocation first, client.Find(arguments.name));
  ASSIGN_OR_RETURN(Selection selection, select(std::move(first)));
  const InterruptGuard guard;
  Watcher watcher(std::move(selection), context.json());
  absl::Status status;
  const auto on_change = [&](const Change& change) {
    if (!watcher.Apply(change))
      status = absl::InternalError("The daemon sent bytes outside the watched range.");
    if (status.ok() && change.last_of_look) status = watcher.Show();
    return status.ok() && !Interrupted() &&
           watcher.shown() <= arguments.changes.value_or(kWholeSize);
  };
  context.SkipReport();
  while (true) {
    const Selection& watched = watcher.selection();
    absl::Status end =
        client.Watch(watched.allocation, on_change,
                     {watched.range, arguments.interval, [] { return !Interrupted(); }});
    if (end.ok()) return status;
    if (!absl::IsAborted(end) && !absl::IsNotFound(end)) return end;
    absl::StatusOr<Allocation> successor = client.Find(arguments.name);
    if (!successor.ok() || successor->info().id == watched.allocation.info().id) return end;
    ASSIGN_OR_RETURN(Selection next, select(*std::move(successor)));
    watcher.Follow(std::move(next));
  }
}

}  // namespace vkmap::cli
