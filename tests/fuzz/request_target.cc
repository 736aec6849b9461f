// Sequences of requests, straight into the daemon's handlers, on lavapipe.
#include <sys/socket.h>

#include <array>
#include <deque>

#include "absl/strings/str_replace.h"
#include "daemon/service/line_server.h"
#include "google/protobuf/descriptor.h"
#include "proto/wire/frames.h"
#include "tests/fuzz/quiet.h"
#include "tests/fuzz/targets.h"
#include "vkmap/v1/vkmap.pb.h"

namespace vkmap::fuzz {
namespace {

class ScriptedCall final : public service::Call {
 public:
  explicit ScriptedCall(std::deque<std::string> requests) : requests_(std::move(requests)) {}

  bool Receive(std::span<const Bytes>& message) override {
    if (requests_.empty()) return false;
    current_ = std::move(requests_.front());
    requests_.pop_front();
    piece_ = std::as_bytes(std::span(current_));
    message = {&piece_, 1};
    return true;
  }
  bool Send(const wire::Outgoing& message, bool /*last*/) override {
    const std::vector<std::byte> copy(message.data.begin(),
                                      message.data.end());  // For the sanitizer.
    Require(message.fields.ByteSizeLong() + copy.size() < 4 * kMiB,
            "a response fits the default limit");
    return ++sent_ < 8;
  }
  bool cancelled() const override { return sent_ > 0 && watch; }
  std::string peer() const override { return "unix"; }
  void CancelOn(std::shared_ptr<const core::AbortSwitch> /*abort*/) override {}
  absl::Status HostSession(absl::Duration /*timeout*/) override { return absl::OkStatus(); }
  std::optional<absl::Duration> timed_out() const override { return std::nullopt; }

  bool watch = false;

 private:
  std::deque<std::string> requests_;
  std::string current_;
  Bytes piece_;
  int sent_ = 0;
};

// No fuzzer guesses a session's secret, so this encodes the field that gives it.
std::string SessionField(const std::string& method, uint64_t key) {
  v1::BeginImportRequest direct;
  direct.set_session(key);
  v1::ReadRequest nested;
  nested.mutable_transfer()->set_session(key);
  v1::WriteRequest write;
  write.mutable_transfer()->set_session(key);
  if (method == "Write" || method == "Upload") return write.SerializeAsString();
  const bool transfers = method == "Read" || method == "Download" || method == "TransferShared";
  return transfers ? nested.SerializeAsString() : direct.SerializeAsString();
}

std::string TakeBytes(Bytes& input, size_t size) {
  const Bytes taken = input.first(std::min(size, input.size()));
  input = input.subspan(taken.size());
  return {reinterpret_cast<const char*>(taken.data()), taken.size()};
}

uint8_t TakeByte(Bytes& input) { return TakeBytes(input, 1)[0]; }

device::Device& TheDevice() {
  // Never destroyed: the driver may be unloaded first.
  static device::Device* const device =
      device::Device::Open({.selector = "lavapipe", .emulate = true}).value().release();
  return *device;
}

}  // namespace

// The input is what a client sends on its line. "SESSION!" stands for the session's secret.
bool Line(Bytes input) {
  SilenceProtobuf();
  core::Core core(TheDevice(), {.memory = 4 * kMiB, .ranges = 16});
  service::Metrics metrics;
  const service::Dispatcher dispatcher({core, metrics, absl::Seconds(30), absl::Hours(1)});
  const std::shared_ptr<core::Principal> principal(new core::Principal{&core.GetTenant("t")});
  const core::SessionPtr session =
      core.OpenSession(principal, {.shared_memory = true}).value().session;
  const std::string sent = absl::StrReplaceAll(
      TakeBytes(input, 64 * kKiB),
      {{"SESSION!", std::string(reinterpret_cast<const char*>(&session->key), 8)}});

  wire::FrameReader reader(wire::kMaxLineResponse);
  int accepted = 0;
  {
    service::LineServer server(dispatcher, core.tickets());
    const service::Line line = server.Open(session);
    const UniqueFd socket = core.tickets().Redeem(line.ticket, UniqueFd()).value();
    send(socket.get(), sent.data(), sent.size(), MSG_NOSIGNAL);
    shutdown(socket.get(), SHUT_WR);
    for (ssize_t got = 1; got > 0;) {
      const MutableBytes room = reader.Room();
      Require(!room.empty(), "a response fits its limit");
      got = recv(socket.get(), room.data(), room.size(), 0);
      reader.Received(std::max<ssize_t>(got, 0));
      while (const std::optional<wire::Frame> frame = reader.Next()) {
        if (frame->kind != wire::Frame::Kind::kStatus) continue;
        Require(v1::Status().ParseFromString(frame->text()), "a call ends with a Status");
        accepted += frame->bytes.empty() ? 1 : 0;
      }
    }
  }
  core.CloseSession(*session);
  Require(principal->tenant->streams == 0, "every call gives its place back");
  return accepted > 1;
}

// The input is calls, back to back: a byte for the session and the method, a
// byte for the number of messages, and each message after a byte for its size.
bool Requests(Bytes input) {
  SilenceProtobuf();
  core::Core core(TheDevice(), {.memory = 4 * kMiB, .ranges = 16});
  service::Metrics metrics;
  std::map<std::string, service::Method> methods;
  for (service::Method& method :
       service::VkmapMethods({core, metrics, absl::Seconds(30), absl::Hours(1)}))
    methods[method.path] = method;
  const std::shared_ptr<core::Principal> principal(new core::Principal{&core.GetTenant("t")});
  const std::array sessions = {
      core.OpenSession(principal, {.features = {true, true, true}, .shared_memory = true})
          .value()
          .session,
      core.OpenSession(principal, {.warnings_as_errors = true}).value().session};

  const auto* service = v1::Range::descriptor()->file()->service(0);
  bool all_accepted = true;
  while (!input.empty()) {
    const uint8_t choice = TakeByte(input);
    const std::string name(service->method((choice & 0x7f) % service->method_count())->name());
    std::deque<std::string> requests(1 + TakeByte(input) % 4);
    for (std::string& request : requests) request = TakeBytes(input, TakeByte(input));
    requests.front().insert(0, SessionField(name, sessions[choice >> 7]->key));
    ScriptedCall call(std::move(requests));
    call.principal = principal;
    call.watch = name == "Watch";
    all_accepted &= methods.at(service::VkmapPath(name.c_str())).handle(call).ok();
  }

  for (const core::SessionPtr& session : sessions) core.CloseSession(*session);
  uint64_t kept = 0;
  for (const AllocationInfo& info : core.ListAllocations(*principal->tenant, 0))
    kept += info.keep ? info.size : 0;
  Require(core.GetStats()[0].bytes == kept || core.GetStats()[0].allocations > 128,
          "only kept memory outlives the sessions");
  return all_accepted;
}

}  // namespace vkmap::fuzz
