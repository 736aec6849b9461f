#include "client/src/flow.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "client/src/interruption.h"
#include "common/base/bulk_copy.h"

namespace vkmap::internal {

void Declare(const Session& session, const TransferSpec& spec, v1::Transfer* out) {
  out->set_session(session.key());
  wire::Encode(spec.allocation, out->mutable_allocation());
  wire::Encode(spec.ranges, out->mutable_ranges());
}

Flow::Flow(const Sink* sink, const Source* source, const TransferOptions& options)
    : sink_(sink), source_(source), options_(options) {
  if (options.timeout != absl::InfiniteDuration()) deadline_ = absl::Now() + options.timeout;
}

absl::Duration Flow::time_left() const {
  return deadline_ == absl::InfiniteFuture() ? absl::InfiniteDuration() : deadline_ - absl::Now();
}

absl::Status Flow::Declare(std::span<const Range> ranges) {
  total_ = TotalSize(ranges);
  if (has_callback()) {
    if (!writes() || total_ != kWholeSize) return absl::OkStatus();
    return absl::InvalidArgumentError("A write needs exact sizes, not the whole size.");
  }
  const size_t size = writes() ? source_->buffer.size() : sink_->buffer.size();
  if (size == total_) return absl::OkStatus();
  return absl::InvalidArgumentError(
      absl::StrCat("The buffer has ", size,
                   " bytes, and the ranges must have exact sizes that add up to that."));
}

absl::Status Flow::Confirm(uint64_t total) {
  if (total_ != kWholeSize && total_ != total) return MalformedResponse();
  total_ = total;
  return absl::OkStatus();
}

absl::Status Flow::Deliver(Bytes piece) {
  if (piece.size() > remaining()) return MalformedResponse();
  if (piece.empty()) return absl::OkStatus();
  const uint64_t at = std::exchange(done_, done_ + piece.size());
  if (sink_->callback) return sink_->callback(piece);
  CopyPiece(&sink_->buffer[at], piece, total_);
  return absl::OkStatus();
}

absl::Status Flow::Exchange(MutableBytes piece) {
  return writes() ? Obtain(piece) : Deliver(piece);
}

absl::Status Flow::Obtain(MutableBytes piece) {
  if (piece.empty()) return absl::OkStatus();
  if (source_->callback) {
    done_ += piece.size();
    return source_->callback(piece);
  }
  CopyPiece(piece.data(), Borrow(piece.size()), total_);
  return absl::OkStatus();
}

absl::StatusOr<Bytes> Flow::Next(uint64_t most, std::vector<std::byte>& room) {
  const uint64_t size = std::min(remaining(), most);
  if (!has_callback()) return Borrow(size);
  room.resize(size);
  RETURN_IF_ERROR(Obtain(room));
  return room;
}

Bytes Flow::Borrow(uint64_t size) {
  return source_->buffer.subspan(std::exchange(done_, done_ + size), size);
}

absl::Status Flow::Step() {
  if ((options_.progress && !options_.progress(done_, total_)) ||
      (total_ > kMiB && Interruption::Wanted())) {
    return absl::CancelledError("The transfer was cancelled.");
  }
  if (remaining() > 0 && time_left() <= absl::ZeroDuration()) {
    return absl::DeadlineExceededError("The transfer did not finish in time.");
  }
  return absl::OkStatus();
}

}  // namespace vkmap::internal
