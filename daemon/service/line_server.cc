#include "daemon/service/line_server.h"

#include <linux/sockios.h>
#include <poll.h>
#include <sys/ioctl.h>
#include <sys/socket.h>

#include <algorithm>
#include <array>
#include <atomic>
#include <new>
#include <system_error>
#include <thread>
#include <utility>

#include "common/base/refusal.h"
#include "common/base/status_macros.h"
#include "common/system/sockets.h"
#include "proto/wire/descriptors.h"
#include "proto/wire/frames.h"

namespace vkmap::service {
namespace {

using wire::Frame;

// How often a call that waits for its client looks whether it has been aborted.
constexpr int kTickMilliseconds = 250;

// The daemon's end of a line, and the call that is on it.
class LineCall final : public Call {
 public:
  LineCall(UniqueFd socket, core::SessionPtr session, core::Tickets& tickets)
      : socket_(std::move(socket)), session_(std::move(session)), tickets_(tickets) {
    principal = session_->principal;
  }

  // Until the client hangs up or breaks the framing, or until Close.
  void Serve(const Dispatcher& dispatcher) {
    while (const std::optional<Frame> frame = NextFrame(false)) {
      // The rest of a call that ended early.
      if (frame->kind != Frame::Kind::kStart) continue;
      const Method& method = dispatcher.Find(frame->text());
      half_closed_ = cancelled_ = false;
      const absl::Status status = Run(dispatcher, method);
      admission.reset();
      aborts_.clear();
      AppendFrame(out_, Frame::Kind::kStatus,
                  status.ok() ? "" : dispatcher.Conclude(method, status).SerializeAsString());
      if (!Flush()) break;
      if (out_.capacity() > wire::kMaxLineRequest) out_.shrink_to_fit();
    }
  }

  // For any thread. Calls that have arrived are still answered.
  void Close() {
    closed_ = true;
    shutdown(socket_.get(), SHUT_RD);
  }
  void HangUp() const { shutdown(socket_.get(), SHUT_RDWR); }

  bool Receive(std::span<const Bytes>& message) override {
    if (half_closed_ || cancelled_) return false;
    const std::optional<Frame> frame = NextFrame(true);
    if (!frame) return false;
    half_closed_ = frame->kind == Frame::Kind::kHalfClose;
    cancelled_ = frame->kind == Frame::Kind::kCancel;
    broken_ = !half_closed_ && !cancelled_ && frame->kind != Frame::Kind::kMessage;
    piece_ = frame->bytes;
    message = {&piece_, 1};
    return frame->kind == Frame::Kind::kMessage;
  }

  bool Send(const wire::Outgoing& message, bool last) override {
    if (cancelled_ || broken_) return false;
    AppendMessage(out_, message);
    return last || Flush();
  }

  bool cancelled() const override {
    return cancelled_ || broken_ || principal->revoked ||
           (!Aborted() && IsReady(socket_.get(), POLLRDHUP));
  }
  std::string peer() const override { return "unix"; }
  void CancelOn(std::shared_ptr<const core::AbortSwitch> abort) override {
    aborts_.push_back(std::move(abort));
  }
  absl::Status HostSession(absl::Duration /*timeout*/) override {
    return Malformed("a line cannot carry a session.");
  }
  std::optional<absl::Duration> timed_out() const override { return std::nullopt; }

  void Enclose(const std::string& ticket) override {
    // Unread descriptors count against the daemon's limit, so a line may have only one.
    int unread = 0;
    if (ticket.empty() || ioctl(socket_.get(), SIOCOUTQ, &unread) != 0 || unread > 0) return;
    absl::StatusOr<UniqueFd> fd = tickets_.Redeem(ticket, UniqueFd());
    if (!fd.ok()) return;
    enclosed_ = *std::move(fd);
    AppendFrame(out_, Frame::Kind::kDescriptor, ticket);
  }

 private:
  absl::Status Run(const Dispatcher& dispatcher, const Method& method) {
    if (!method.handle) return NoSuchMethod();
    if (principal->revoked) {
      return Refuse(absl::StatusCode::kUnauthenticated, "make this call",
                    {.rule = "VKMAP-credential",
                     .message = "the session's credential is no longer valid.",
                     .field = "credential"});
    }
    RETURN_IF_ERROR(dispatcher.Admit(method, *this));
    return Dispatcher::Handle(method, *this);
  }

  bool Aborted() const { return std::ranges::any_of(aborts_, &core::AbortSwitch::aborted); }

  // False if the call has been aborted instead.
  bool Await(int16_t events) const {
    pollfd ready{socket_.get(), events, 0};
    while (poll(&ready, 1, kTickMilliseconds) <= 0) {
      if (closed_ || Aborted()) return false;
    }
    return true;
  }

  // With no room for them, descriptors from the client are dropped.
  std::optional<Frame> NextFrame(bool in_call) {
    while (!broken_) {
      if (const std::optional<Frame> frame = in_.Next()) return frame;
      const MutableBytes room = in_.Room();
      if (in_call && !room.empty() && !Await(POLLIN)) break;
      const ssize_t got = room.empty() ? -1 : RetryOnInterrupt([&] {
        return recv(socket_.get(), room.data(), room.size(), 0);
      });
      broken_ = got < 0;
      if (got <= 0) break;
      in_.Received(got);
    }
    return std::nullopt;
  }

  bool Flush() {
    for (std::string_view rest = out_; !rest.empty() && !broken_;) {
      const ssize_t sent =
          wire::SendWithDescriptor(socket_.get(), rest, enclosed_.get(), MSG_DONTWAIT);
      if (sent < 0) {
        broken_ = errno != EAGAIN || !Await(POLLOUT);
        continue;
      }
      enclosed_ = UniqueFd();
      rest.remove_prefix(sent);
    }
    out_.clear();
    return !broken_;
  }

  const UniqueFd socket_;
  const core::SessionPtr session_;
  core::Tickets& tickets_;
  std::atomic<bool> closed_ = false;
  wire::FrameReader in_{wire::kMaxLineRequest};
  std::string out_;
  UniqueFd enclosed_;  // To go with out_.
  bool broken_ = false;

  // Of the current call.
  Bytes piece_;
  std::vector<std::shared_ptr<const core::AbortSwitch>> aborts_;
  bool half_closed_ = false;
  bool cancelled_ = false;
};

}  // namespace

LineServer::~LineServer() {
  std::unique_lock lock(mutex_);
  thread_ended_.wait(lock, [&] { return threads_ == 0; });
}

Line LineServer::Open(const core::SessionPtr& session) {
  std::array<int, 2> pair{};
  if (socketpair(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0, pair.data()) != 0) return {};
  UniqueFd ours(pair[0]);
  UniqueFd theirs(pair[1]);
  auto call = std::make_shared<LineCall>(std::move(ours), session, tickets_);
  Line line{.open = std::shared_ptr<void>(nullptr, [call](void*) { call->Close(); })};
  try {
    const std::lock_guard lock(mutex_);
    std::thread([this, call]() mutable {
      try {
        call->Serve(dispatcher_);
      } catch (const std::bad_alloc&) {  // NOLINT(bugprone-empty-catch)
        // The client goes on with gRPC.
      }
      std::exchange(call, nullptr)->HangUp();
      const std::lock_guard ending(mutex_);
      --threads_;
      thread_ended_.notify_all();
    }).detach();
    ++threads_;
  } catch (const std::system_error&) {
    return {};
  }
  const auto pin = std::make_shared<UniqueFd>(std::move(theirs));
  line.ticket = tickets_.IssueShare(*session, pin->get(), pin).value_or("");
  return line;
}

}  // namespace vkmap::service
