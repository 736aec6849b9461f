#include "client/src/line.h"

#include <poll.h>
#include <sys/socket.h>

#include <array>
#include <utility>

#include "absl/time/clock.h"
#include "client/src/interruption.h"
#include "proto/wire/convert.h"
#include "proto/wire/descriptors.h"

namespace vkmap::internal {

using wire::Frame;

class Line::LineCall final : public Call {
 public:
  // Takes over the line, on which the call has been started.
  LineCall(Line& line, bool half_closed, absl::Time deadline)
      : line_(line), half_closed_(half_closed), deadline_(deadline) {}

  ~LineCall() override {
    if (line_.unfinished_) Say(Frame::Kind::kCancel);
    line_.taken_ = false;
  }

  void SetPatience(std::function<bool()> keep_waiting) override {
    keep_waiting_ = std::move(keep_waiting);
  }

  bool Send(const wire::Outgoing& message, bool last) override {
    if (status_) return false;
    AppendMessage(line_.out_, message);
    half_closed_ = last;
    return last ? Say(Frame::Kind::kHalfClose) : line_.Flush(deadline_);
  }

  void CloseSend() override {
    if (!std::exchange(half_closed_, true) && !status_) Say(Frame::Kind::kHalfClose);
  }

  bool Receive(std::span<const Bytes>& message) override {
    while (!status_) {
      const absl::Time until = keep_waiting_ || Interruption::Possible()
                                   ? std::min(deadline_, absl::Now() + kPatienceTick)
                                   : deadline_;
      const std::optional<Frame> frame = line_.NextFrame(until);
      if (!frame) {
        status_ = WhySilent(until == deadline_);
      } else if (Take(*frame)) {
        message = {&piece_, 1};
        return true;
      }
    }
    return false;
  }

  absl::Status Finish() override {
    for (std::span<const Bytes> skipped; Receive(skipped);) {
    }
    return status_.value_or(absl::UnknownError(""));
  }

  // For a call that expects no more responses.
  bool Poll() override {
    while (!status_) {
      const std::optional<Frame> frame = line_.NextFrame(absl::InfinitePast());
      if (!frame) return !line_.deaf_ && absl::Now() < deadline_;
      Take(*frame);
    }
    return false;
  }

  std::shared_ptr<const void> Lease() override { return nullptr; }  // Send copies.

 private:
  bool Say(Frame::Kind kind) {
    AppendFrame(line_.out_, kind);
    return line_.Flush(deadline_);
  }

  // Empty if the wait goes on.
  std::optional<absl::Status> WhySilent(bool late) const {
    const Endpoint& endpoint = line_.channel_.endpoint();
    if (line_.deaf_) return ConnectionLost(endpoint, "the socket closed");
    if (late) return TooLate(endpoint);
    if (Interruption::Wanted() || (keep_waiting_ && !keep_waiting_())) return CallCancelled();
    return std::nullopt;
  }

  // Whether it is a response.
  bool Take(const Frame& frame) {
    piece_ = frame.bytes;
    if (frame.kind == Frame::Kind::kDescriptor) {
      const std::lock_guard lock(line_.mutex_);
      line_.descriptors_[frame.text()] = std::move(line_.received_);
    } else if (frame.kind == Frame::Kind::kStatus) {
      line_.unfinished_ = false;
      status_ = frame.bytes.empty() ? absl::OkStatus() : DecodeFailure(frame.text());
    }
    return frame.kind == Frame::Kind::kMessage;
  }

  static absl::Status DecodeFailure(const std::string& encoded) {
    v1::Status failure;
    if (!failure.ParseFromString(encoded)) return MalformedResponse();
    const auto code = static_cast<absl::StatusCode>(failure.code());
    // As over gRPC, where the daemon says this to a client that it takes to be gone.
    return code == absl::StatusCode::kCancelled
               ? EndedByDaemon()
               : wire::DecodeStatus(code, failure.message(), encoded);
  }

  Line& line_;
  bool half_closed_;
  const absl::Time deadline_;
  std::function<bool()> keep_waiting_;
  Bytes piece_;
  std::optional<absl::Status> status_;
};

Line::Line(UniqueFd socket, const Channel& channel)
    : socket_(std::move(socket)), channel_(channel), fork_guard_(socket_.get(), -1) {}

std::unique_ptr<Call> Line::TryStart(const char* method, const wire::Outgoing& first, bool last,
                                     absl::Duration timeout) {
  if (timeout <= absl::ZeroDuration() || taken_.exchange(true)) return nullptr;
  const absl::Time deadline = absl::Now() + timeout;
  if (!mute_ && !deaf_ && Drain()) {
    AppendFrame(out_, Frame::Kind::kStart, PathOf(method));
    const bool fits = AppendMessage(out_, first) <= wire::kMaxLineRequest;
    if (last) AppendFrame(out_, Frame::Kind::kHalfClose);
    // The daemon has read all before, so a socket that is open takes this whole.
    if (fits && Flush(deadline)) {
      unfinished_ = true;
      return std::make_unique<LineCall>(*this, last, deadline);
    }
    out_.clear();
  }
  taken_ = false;
  return nullptr;
}

std::optional<absl::StatusOr<UniqueFd>> Line::TakeDescriptor(const std::string& ticket) {
  const std::lock_guard lock(mutex_);
  auto entry = descriptors_.extract(ticket);
  if (entry.empty()) return std::nullopt;
  if (!entry.mapped().valid()) return wire::NoRoomForDescriptor();
  return std::move(entry.mapped());
}

bool Line::Await(int16_t events, absl::Time deadline) {
  std::array<pollfd, 2> ends = {{{socket_.get(), events, 0}, {channel_.socket(), POLLRDHUP, 0}}};
  const int ready = RetryOnInterrupt([&] {
    const timespec left = absl::ToTimespec(std::max(deadline - absl::Now(), absl::ZeroDuration()));
    return ppoll(ends.data(), ends.size(), deadline == absl::InfiniteFuture() ? nullptr : &left,
                 nullptr);
  });
  deaf_ |= ready != 0 && ends[0].revents == 0;
  return ends[0].revents != 0;
}

std::optional<Frame> Line::NextFrame(absl::Time deadline) {
  while (true) {
    if (const std::optional<Frame> frame = in_.Next()) return frame;
    if (deaf_ || !Await(POLLIN, deadline)) return std::nullopt;
    wire::Received got = wire::ReceiveWithDescriptors(socket_.get(), in_.Room(), MSG_DONTWAIT);
    deaf_ = got.size <= 0;
    if (got.size > 0) in_.Received(got.size);
    if (!got.fds.empty()) received_ = std::move(got.fds.front());
  }
}

bool Line::Flush(absl::Time deadline) {
  for (std::string_view rest = out_; !rest.empty() && !mute_;) {
    const ssize_t sent = wire::SendWithDescriptor(socket_.get(), rest, -1, MSG_DONTWAIT);
    if (sent >= 0) {
      rest.remove_prefix(sent);
    } else if (errno != EAGAIN || !Await(POLLOUT, deadline)) {
      mute_ = true;
      shutdown(socket_.get(), SHUT_WR);  // So that the daemon waits for no more.
    }
  }
  out_.clear();
  return !mute_;
}

bool Line::Drain() {
  if (!unfinished_) return true;
  const absl::Time deadline = absl::Now() + absl::Microseconds(200);  // What gRPC would take.
  while (unfinished_) {
    const std::optional<Frame> frame = NextFrame(deadline);
    if (!frame) return false;
    unfinished_ = frame->kind != Frame::Kind::kStatus;
    received_ = UniqueFd();
  }
  return true;
}

}  // namespace vkmap::internal
