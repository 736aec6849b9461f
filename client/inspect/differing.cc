#include "client/inspect/differing.h"

#include <algorithm>
#include <random>
#include <utility>

#include "client/inspect/selection.h"
#include "client/src/analysis.h"
#include "client/src/range_batches.h"
#include "common/base/status_macros.h"
#include "common/data/types/row_decoder.h"

namespace vkmap::inspect {
namespace {

// Downloads every row of `part`.
absl::Status CompareAll(const Allocation& allocation, const data::RowSet& actual, Range part,
                        data::RowReader& theirs, data::Differ& differ,
                        const TransferOptions& options) {
  Range block{part.offset, 0};
  const auto compare = [&](Bytes rows) -> absl::Status {
    block = {End(block), rows.size() / theirs.plain().stride};
    ASSIGN_OR_RETURN(const Bytes wanted, theirs.Read(block));
    differ.Add(block.offset, rows, wanted);
    return absl::OkStatus();
  };
  return DownloadRows(allocation, actual.Part(part), theirs.plain(), compare, options).status();
}

// Finds the rows that differ by their hashes, and downloads only those. It goes a window at a time,
// so the expected data is read once and in order: first large blocks, then small ones in the large
// ones that differ.
class BlockSearch {
 public:
  BlockSearch(const Allocation& allocation, const data::RowSet& actual, data::RowReader& theirs)
      : allocation_(allocation),
        actual_(actual),
        theirs_(theirs),
        widest_(std::max(actual.stored.stride, theirs.widest())),
        small_(actual.RowsFor(4 * kKiB)),
        large_(small_ * std::max<uint64_t>(256 * kKiB / small_ / widest_, 1)),
        window_(large_ * std::max<uint64_t>(32 * kMiB / large_ / widest_, 1)) {}

  absl::StatusOr<data::Differences> Run(data::Tolerance tolerance, const TransferOptions& options) {
    if (actual_.range.size <= 64 * kKiB || large_ * widest_ > data::Hashing::kMaxBlockSize)
      return absl::UnimplementedError("Hashes would not help.");
    data::Differ differ(theirs_.plain(), tolerance);
    // Where nearly all differ, hashing only delays the download. So the next windows go without,
    // more of them each time.
    uint64_t unhashed = 0;
    for (uint64_t done = 0; done < actual_.rows;) {
      const Range window{done, std::min(window_, actual_.rows - done)};
      ASSIGN_OR_RETURN(const uint64_t fetched, Search(window, differ));
      unhashed =
          fetched > window.size - window.size / 8 ? std::min<uint64_t>(2 * unhashed + 1, 15) : 0;
      const Range rest{End(window), std::min(unhashed * window_, actual_.rows - End(window))};
      if (rest.size > 0)
        RETURN_IF_ERROR(CompareAll(allocation_, actual_, rest, theirs_, differ, {}));
      done = End(rest);
      const uint64_t stride = actual_.stored.stride;
      if (options.progress && !options.progress(done * stride, actual_.rows * stride))
        return absl::CancelledError("The comparison was cancelled.");
    }
    return differ.result();
  }

 private:
  absl::StatusOr<std::string> HashActual(const data::Hashing& hashing) const {
    return internal::Analyst(allocation_, {}).HashBlocks(actual_, hashing);
  }

  // The blocks whose hashes differ, as parts. `wanted` has the rows of `window`.
  absl::StatusOr<std::vector<Range>> Differing(data::Hashing hashing, std::string_view hashes,
                                               Range window, Bytes wanted) const {
    const data::RowSet set{.stored = theirs_.plain(), .range = {0, kWholeSize}};
    data::RowReader reader(set, data::InMemory(wanted, window.offset * set.stored.stride));
    ASSIGN_OR_RETURN(const std::string expected, HashBlocks(reader, hashing));
    std::vector<Range> parts;
    RangeCursor cursor(hashing.parts);
    for (size_t at = 0; at < hashes.size(); at += hashing.kHashSize) {
      const Range block = cursor.Next(hashing.block_rows);
      if (expected.compare(at, hashing.kHashSize, hashes.substr(at, hashing.kHashSize)) != 0)
        AppendMerged(parts, block);
    }
    return parts;
  }

  // Returns how many rows it fetched.
  absl::StatusOr<uint64_t> Search(Range window, data::Differ& differ) {
    data::Hashing hashing{{window}, large_, seed_};
    ASSIGN_OR_RETURN(std::string hashes, HashActual(hashing));
    ASSIGN_OR_RETURN(const Bytes wanted, theirs_.Read(window));
    ASSIGN_OR_RETURN(std::vector<Range> parts, Differing(hashing, hashes, window, wanted));
    if (!parts.empty() && small_ < large_) {
      hashing = {parts, small_, seed_};
      ASSIGN_OR_RETURN(hashes, HashActual(hashing));
      ASSIGN_OR_RETURN(parts, Differing(hashing, hashes, window, wanted));
    }

    std::vector<Range> ranges;
    for (const Range part : parts) std::ranges::copy(actual_.RangesOf(part), back_inserter(ranges));
    ASSIGN_OR_RETURN(const Bytes bytes, FetchFrom(allocation_)(ranges, room_));
    data::RowReader ours(actual_, InOrder(bytes));
    for (const Range part : parts) {
      ASSIGN_OR_RETURN(const Bytes rows, ours.Read(part));
      const uint64_t offset = (part.offset - window.offset) * ours.plain().stride;
      differ.Add(part.offset, rows, wanted.subspan(offset, rows.size()));
    }
    return TotalSize(parts);
  }

  const Allocation& allocation_;
  const data::RowSet& actual_;
  data::RowReader& theirs_;
  const uint64_t widest_;
  const uint64_t small_;  // These three count rows.
  const uint64_t large_;
  const uint64_t window_;
  const uint64_t seed_ = std::random_device()();  // So that no pair of files always collides.
  std::vector<std::byte> room_;
};

}  // namespace

data::Fetch FetchFrom(const Allocation& allocation) {
  return
      [&](const std::vector<Range>& ranges, std::vector<std::byte>& room) -> absl::StatusOr<Bytes> {
        room.resize(TotalSize(ranges));
        RETURN_IF_ERROR(internal::MoveInBatches(allocation, ranges, Sink(room)).status());
        return room;
      };
}

data::Fetch FetchFrom(const Payload& payload) {
  return
      [&](const std::vector<Range>& ranges, std::vector<std::byte>& room) -> absl::StatusOr<Bytes> {
        room.resize(TotalSize(ranges));
        MutableBytes out = room;
        for (const Range range : ranges) {
          RETURN_IF_ERROR(payload.read_at(range.offset, out.first(range.size)));
          out = out.subspan(range.size);
        }
        return room;
      };
}

data::Fetch InOrder(Bytes bytes) {
  return [bytes](const std::vector<Range>& next, std::vector<std::byte>&) mutable {
    return std::exchange(bytes, bytes.subspan(TotalSize(next))).first(TotalSize(next));
  };
}

absl::StatusOr<data::Differences> FindDifferences(
    const Allocation& allocation, const data::RowSet& actual, const Payload& payload,
    const data::RowSet& expected, data::Tolerance tolerance, const TransferOptions& options) {
  data::RowReader theirs(expected, FetchFrom(payload), FlatRow(actual.stored));
  absl::StatusOr<data::Differences> remote =
      payload.allocation ? internal::Analyst(allocation, options)
                               .Compare(actual, *payload.allocation, expected, tolerance)
                         : BlockSearch(allocation, actual, theirs).Run(tolerance, options);
  if (!absl::IsUnimplemented(remote.status())) return remote;

  data::Differ differ(theirs.plain(), tolerance);
  RETURN_IF_ERROR(CompareAll(allocation, actual, {0, actual.rows}, theirs, differ, options));
  return differ.result();
}

}  // namespace vkmap::inspect
