// Picks the path, and carries out the two that use shared memory.
#include "client/src/transfer.h"

#include <algorithm>
#include <deque>

#include "client/src/stream.h"
#include "common/base/refusal.h"
#include "proto/wire/convert.h"
#include "proto/wire/descriptors.h"

namespace vkmap::internal {
namespace {

constexpr uint64_t kBulkPiece = 256 * kMiB;
constexpr uint64_t kCallbackPiece = 4 * kMiB;
constexpr uint64_t kWindowSlots = 4;
constexpr uint64_t kMinSlotSize = 256 * kKiB;

uint64_t PieceSize(const Flow& flow) {
  return flow.has_callback() || flow.has_progress() ? kCallbackPiece : kBulkPiece;
}

// Calls `copy(piece)` for each piece of `ranges`, with progress in between.
template <typename Copy>
absl::Status ForEachPiece(std::span<const Range> ranges, Flow& flow, Copy copy) {
  RangeCursor cursor(ranges);
  for (Range piece; (piece = cursor.Next(PieceSize(flow))).size > 0;) {
    RETURN_IF_ERROR(copy(piece));
    RETURN_IF_ERROR(flow.Step());
  }
  return absl::OkStatus();
}

// Copies to or from a direct mapping, and gives up if the daemon takes that away meanwhile.
class DirectCopy {
 public:
  // `spec` was valid at `epoch`, and has its sizes resolved.
  DirectCopy(Session& session, const TransferSpec& spec, MappingState& mapping, uint64_t epoch,
             Flow& flow)
      : session_(session), spec_(spec), mapping_(mapping), epoch_(epoch), flow_(flow) {}

  absl::Status Run() {
    if (!flow_.has_callback()) {
      return ForEachPiece(spec_.ranges, flow_, [&](Range piece) {
        return WithPages(piece, [&](MutableBytes pages) { return flow_.Exchange(pages); });
      });
    }
    // A callback may be slow, or may unmap, so it must not run while the pages are held.
    std::vector<std::byte> bounce;
    return ForEachPiece(spec_.ranges, flow_, [&](Range piece) {
      bounce.resize(piece.size);
      if (flow_.writes()) RETURN_IF_ERROR(flow_.Obtain(bounce));
      RETURN_IF_ERROR(WithPages(piece, [&](MutableBytes pages) {
        const MutableBytes copy = bounce;
        std::ranges::copy(flow_.writes() ? copy : pages, (flow_.writes() ? pages : copy).begin());
        return absl::OkStatus();
      }));
      return flow_.writes() ? absl::OkStatus() : flow_.Deliver(bounce);
    });
  }

 private:
  static absl::Status Aborted() {
    return Refuse(absl::StatusCode::kAborted, "finish the transfer",
                  {.rule = "VKMAP-transfer-aborted",
                   .message = "the mapping ended, or device work took over its range.",
                   .field = "memory"});
  }

  // Runs `use` on one piece, which this process cannot unmap meanwhile.
  template <typename Use>
  absl::Status WithPages(Range piece, Use use) {
    if (session_.Epoch() != epoch_) RETURN_IF_ERROR(Recheck());
    {
      const std::shared_lock lock(mapping_.pages_mutex);
      if (mapping_.ended || !Contains(mapping_.range, piece)) return Aborted();
      RETURN_IF_ERROR(
          use(mapping_.pages.bytes().subspan(piece.offset - mapping_.range.offset, piece.size)));
    }
    return session_.Epoch() == epoch_ ? absl::OkStatus() : Recheck();
  }

  absl::Status Recheck();

  Session& session_;
  const TransferSpec& spec_;
  MappingState& mapping_;
  uint64_t epoch_;
  Flow& flow_;
};

// One TransferShared call.
class SharedTransfer {
 public:
  SharedTransfer(Session& session, Flow& flow) : session_(session), flow_(flow) {}

  absl::Status Begin(const TransferSpec& spec, bool direct, bool staged) {
    using Request = v1::TransferSharedRequest;
    mapped_ = spec.mapped;
    if (staged) window_ = session_.TryTakeWindow();
    Request request;
    Declare(session_, spec, request.mutable_transfer());
    request.set_kind(spec.mapped
                         ? (flow_.writes() ? Request::KIND_WRITE : Request::KIND_READ)
                         : (flow_.writes() ? Request::KIND_UPLOAD : Request::KIND_DOWNLOAD));
    request.set_direct(direct);
    request.set_staged(window_ != nullptr);
    call_ = session_.Start("TransferShared", {request}, flow_.time_left());
    // If the window is certain to be the way, the first copy overlaps the daemon's answer.
    const bool idle = window_ && session_.window_idle.exchange(false);
    grant_due_ = idle && !direct && !flow_.has_callback();
    if (grant_due_) {
      path_ = Path::kStaged;
      return absl::OkStatus();
    }
    RETURN_IF_ERROR(ReceiveResponse(*call_, grant_));
    ranges_ = wire::Decode(grant_.ranges());
    if (direct && grant_.not_direct_reason().empty()) {
      path_ = Path::kDirect;
      window_.reset();
    } else if (window_) {
      path_ = Path::kStaged;
    } else {
      return call_->Finish();
    }
    return flow_.Confirm(TotalSize(ranges_));
  }

  Path path() const { return path_; }
  const v1::TransferSharedResponse& grant() const { return grant_; }

  // `epoch` is the session's from before Begin.
  absl::Status ThroughMapping(MappingState& mapping, uint64_t epoch) {
    mapping.epoch = grant_.epoch();
    RETURN_IF_ERROR(
        DirectCopy(session_, {mapping.allocation, ranges_, true}, mapping, epoch, flow_).Run());
    return End();
  }

  absl::StatusOr<PageMapping> MapPages() const {
    uint64_t end = 1;
    for (const Range range : ranges_) end = std::max(end, vkmap::End(range));
    ASSIGN_OR_RETURN(const UniqueFd fd, session_.Redeem(grant_.ticket()));
    return PageMapping::Create(fd.get(), {0, end});
  }

  absl::Status ThroughPages(const PageMapping& pages) {
    RETURN_IF_ERROR(ForEachPiece(ranges_, flow_, [&](Range piece) {
      const MutableBytes bytes = pages.bytes().subspan(piece.offset, piece.size);
      RETURN_IF_ERROR(flow_.Exchange(bytes));
      if (piece.size < kCallbackPiece) return absl::OkStatus();
      PageMapping::Evict(bytes);  // So that a large file takes constant memory.
      return call_->Poll() ? absl::OkStatus() : call_->Finish();
    }));
    return End();
  }

  // Keeps every slot of the window busy, so that both processes copy at once.
  absl::Status ThroughWindow() {
    const MutableBytes window = session_.window();
    uint64_t slot_size = (window.size() - wire::kWindowHeaderSize) / kWindowSlots;
    // A short transfer is cut up too, or one process would wait while the other copies. But not an
    // upload or download, where each piece may be a submission.
    if (mapped_) {
      slot_size = std::min(slot_size,
                           std::max(RoundUp(flow_.total() / kWindowSlots, 4 * kKiB), kMinSlotSize));
    }
    std::deque<MutableBytes> in_flight;
    v1::TransferSharedRequest step;
    v1::TransferSharedResponse done;
    uint64_t unsent = flow_.total();
    for (uint64_t slot = 0; unsent > 0 || !in_flight.empty();) {
      if (unsent > 0 && in_flight.size() < kWindowSlots) {
        const Range part{wire::kWindowHeaderSize + slot++ % kWindowSlots * slot_size,
                         std::min(unsent, slot_size)};
        in_flight.push_back(window.subspan(part.offset, part.size));
        unsent -= part.size;
        if (flow_.writes()) RETURN_IF_ERROR(flow_.Obtain(in_flight.back()));
        wire::Encode(part, step.mutable_window());
        call_->Send({step}, unsent == 0);
        continue;
      }
      if (std::exchange(grant_due_, false)) {
        RETURN_IF_ERROR(ReceiveResponse(*call_, grant_));
        session_.Report(wire::Decode(grant_.warnings()));
      }
      RETURN_IF_ERROR(ReceiveResponse(*call_, done));
      if (!flow_.writes()) RETURN_IF_ERROR(flow_.Deliver(in_flight.front()));
      in_flight.pop_front();
      RETURN_IF_ERROR(flow_.Step());
    }
    RETURN_IF_ERROR(End());
    session_.window_idle = true;
    return absl::OkStatus();
  }

 private:
  absl::Status End() {
    call_->CloseSend();
    return call_->Finish();
  }

  Session& session_;
  Flow& flow_;
  std::shared_ptr<void> window_;
  std::unique_ptr<Call> call_;
  v1::TransferSharedResponse grant_;
  bool mapped_ = false;
  bool grant_due_ = false;
  std::vector<Range> ranges_;
  Path path_ = Path::kStream;
};

absl::Status DirectCopy::Recheck() {
  epoch_ = session_.Epoch();
  const absl::Status status = SharedTransfer(session_, flow_).Begin(spec_, true, false);
  return GetViolations(status).empty() ? status : Aborted();
}

bool NeedsNoCheck(uint64_t epoch, const MappingState& mapping, std::span<const Range> ranges) {
  return epoch != 0 && epoch == mapping.epoch && !mapping.ended &&
         std::ranges::all_of(ranges, [&](Range range) { return Contains(mapping.range, range); });
}

}  // namespace

absl::Status AccessMapping(Session& session, const TransferSpec& spec, MappingState* mapping,
                           Flow& flow) {
  RETURN_IF_ERROR(flow.Declare(spec.ranges));
  const bool direct = mapping != nullptr && mapping->route.path == Path::kDirect;
  const uint64_t epoch = session.Epoch();
  if (direct && NeedsNoCheck(epoch, *mapping, spec.ranges)) {
    return DirectCopy(session, spec, *mapping, epoch, flow).Run();
  }
  if (!direct && (!session.stream_reason().empty() || flow.total() <= kInlineSize)) {
    return Stream(session, spec, flow);
  }
  SharedTransfer transfer(session, flow);
  RETURN_IF_ERROR(transfer.Begin(spec, direct, !direct));
  if (transfer.path() == Path::kStream) return Stream(session, spec, flow);
  session.Report(wire::Decode(transfer.grant().warnings()));
  return direct ? transfer.ThroughMapping(*mapping, epoch) : transfer.ThroughWindow();
}

absl::StatusOr<Route> AccessDevice(Session& session, const TransferSpec& spec, Flow& flow) {
  RETURN_IF_ERROR(CheckText(spec.allocation.name));
  RETURN_IF_ERROR(flow.Declare(spec.ranges));
  std::string reason = session.stream_reason();
  if (reason.empty() && !session.wants_direct()) reason = kDirectUnwanted;
  for (bool direct = session.wants_direct(); session.stream_reason().empty(); direct = false) {
    SharedTransfer transfer(session, flow);
    RETURN_IF_ERROR(transfer.Begin(spec, direct, true));
    if (direct) reason = transfer.grant().not_direct_reason();
    if (transfer.path() == Path::kStream) {
      reason += ", and another transfer has the session's window";
      break;
    }
    if (transfer.path() == Path::kStaged) {
      session.Report(wire::Decode(transfer.grant().warnings()));
      RETURN_IF_ERROR(transfer.ThroughWindow());
      return Route{Path::kStaged, reason};
    }
    const absl::StatusOr<PageMapping> pages = transfer.MapPages();
    if (pages.ok()) {
      session.Report(wire::Decode(transfer.grant().warnings()));
      RETURN_IF_ERROR(transfer.ThroughPages(*pages));
      return Route{Path::kDirect, ""};
    }
    reason = PagesOutOfReach(pages.status());  // No byte has moved, so try again without them.
  }
  RETURN_IF_ERROR(Stream(session, spec, flow));
  return Route{Path::kStream, reason};
}

}  // namespace vkmap::internal
