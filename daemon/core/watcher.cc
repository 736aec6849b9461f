#include "daemon/core/watcher.h"

#include <xxhash.h>

#include <algorithm>
#include <bit>
#include <utility>

#include "common/base/status_macros.h"

namespace vkmap::core {
namespace {

constexpr uint64_t kMinBlockSize = 256;
constexpr uint64_t kMaxBlocks = 65536;
constexpr uint64_t kPieceSize = kMiB;  // Read at once, and about as much is emitted at once.

}  // namespace

Watcher::Watcher(Transfer& download, Transfer* outside)
    : download_(download),
      outside_(outside),
      block_size_(
          std::clamp(std::bit_ceil(download.size() / kMaxBlocks + 1), kMinBlockSize, kPieceSize)),
      hashes_(RoundUp(download.size(), block_size_) / block_size_) {}

absl::StatusOr<uint64_t> Watcher::HashOutside() {
  uint64_t hash = 0;
  if (outside_ == nullptr) return hash;
  std::vector<std::byte> copy;
  for (outside_->Rewind(download_.look()); outside_->remaining() > 0;) {
    const uint64_t size = std::min(outside_->remaining(), kPieceSize);
    ASSIGN_OR_RETURN(Bytes piece, outside_->Lend(size));
    if (piece.empty()) {
      copy.resize(size);
      RETURN_IF_ERROR(outside_->Read(copy));
      piece = copy;
    }
    hash = XXH3_64bits_withSeed(piece.data(), piece.size(), hash);
  }
  return hash;
}

absl::Status Watcher::Look(Emit emit) {
  const bool first = !std::exchange(looked_, true);
  std::shared_ptr<const core::Look> look = download_.look();
  if (look && !first) {
    ASSIGN_OR_RETURN(look, look->Again());
    RETURN_IF_ERROR(look->CheckGaps(download_.grant().ranges).status());
  }
  download_.Rewind(std::move(look));
  ASSIGN_OR_RETURN(const uint64_t outside_hash, HashOutside());
  changed_outside_ = std::exchange(outside_hash_, outside_hash) != outside_hash && !first;
  bool changed = first || changed_outside_;
  std::vector<std::byte> piece;
  std::vector<Range> ranges;
  std::vector<std::byte> data;
  while (download_.remaining() > 0) {
    const uint64_t start = download_.moved();
    // A copy, so that each hash is of exactly the bytes that are sent.
    piece.resize(std::min(download_.remaining(), kPieceSize));
    RETURN_IF_ERROR(download_.Read(piece));
    for (uint64_t at = 0; at < piece.size(); at += block_size_) {
      const Bytes block = Bytes(piece).subspan(at, std::min(block_size_, piece.size() - at));
      const uint64_t hash = XXH3_64bits(block.data(), block.size());
      if (std::exchange(hashes_[(start + at) / block_size_], hash) == hash && !first) continue;
      changed = true;
      AppendMerged(ranges, {download_.grant().ranges.front().offset + start + at, block.size()});
      data.insert(data.end(), block.begin(), block.end());
    }
    if (data.size() >= kPieceSize && download_.remaining() > 0) {
      RETURN_IF_ERROR(emit(ranges, data, false));
      ranges.clear();
      data.clear();
    }
  }
  RETURN_IF_ERROR(download_.Finish());
  return changed ? emit(ranges, data, true) : absl::OkStatus();
}

}  // namespace vkmap::core
