#include "daemon/service/grpc_server.h"

#include <grpc/support/log.h>
#include <grpcpp/impl/codegen/method_handler.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/server_posix.h>
#include <grpcpp/support/sync_stream.h>

#include <climits>
#include <mutex>
#include <new>
#include <set>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "daemon/log.h"
#include "proto/wire/convert.h"
#include "proto/wire/grpc_buffers.h"
#include "proto/wire/transport_arguments.h"

namespace vkmap::service {
namespace {

using grpc::ByteBuffer;
using grpc::ServerContext;
using Stream = grpc::ServerReaderWriter<ByteBuffer, ByteBuffer>;

constexpr int kMaxThreads = 8192;

std::string FindHeader(const ServerContext& context, const char* name) {
  const auto header = context.client_metadata().find(name);
  if (header == context.client_metadata().end()) return "";
  return {header->second.data(), header->second.size()};
}

// The connection and stream that a call came on.
struct Origin {
  std::shared_ptr<Connection> connection;  // Null if that has ended.
  uint32_t stream = 0;
};

Origin FindOrigin(const ServerContext& context, Connections& connections) {
  // A client may send the header too, but the relay's comes last.
  const auto [first, end] = context.client_metadata().equal_range(kStreamHeader);
  if (first == end) return {};
  const grpc::string_ref& value = std::prev(end)->second;
  const std::pair<std::string, std::string> parts =
      absl::StrSplit(absl::string_view(value.data(), value.size()), ':');
  uint32_t stream = 0;
  if (!absl::SimpleAtoi(parts.second, &stream)) return {};
  return {connections.Find(parts.first), stream};
}

class GrpcCall final : public Call {
 public:
  GrpcCall(ServerContext& context, Origin origin, core::Pool& connections)
      : context_(context), origin_(std::move(origin)), connections_(connections) {}

  void Attach(Stream* stream) { stream_ = stream; }
  Connection* connection() const { return origin_.connection.get(); }
  // The size of the message that was too large, if one was.
  uint64_t oversize() const { return oversize_; }

  bool Receive(std::span<const Bytes>& message) override {
    ByteBuffer buffer;
    if (oversize_ != 0 || !stream_->Read(&buffer)) return false;
    message = incoming_.Take(buffer);
    connection()->relay().Delivered(origin_.stream, Gather(message).remaining());
    if (const uint64_t size = SizeAsSent(message); size > kMaxMessageSize) oversize_ = size;
    return oversize_ == 0;
  }

  bool Send(const wire::Outgoing& message, bool last) override {
    grpc::WriteOptions options;
    if (last) options.set_last_message();
    return oversize_ == 0 && stream_->Write(wire::ToBuffer(message), options);
  }

  bool cancelled() const override { return oversize_ != 0 || context_.IsCancelled(); }
  std::string peer() const override { return connection()->peer(); }

  void CancelOn(std::shared_ptr<const core::AbortSwitch> abort) override {
    const std::lock_guard lock(mutex_);
    abort_ = std::move(abort);
  }

  absl::Status HostSession(absl::Duration timeout) override {
    const std::string& tenant = principal->tenant->name;
    if (!connection()->Claim(connections_, tenant)) {
      return Refuse(absl::StatusCode::kResourceExhausted, "open a session",
                    core::PoolExhausted("VKMAP-limit-connections", "connections",
                                        connections_.HeldBy(tenant)));
    }
    connection()->Tolerate(timeout);
    return absl::OkStatus();
  }

  std::optional<absl::Duration> timed_out() const override {
    const std::lock_guard lock(mutex_);
    return timed_out_;
  }

  // For the sweeping thread. An aborted handler gets one sweep's time to say why itself, and a
  // cancelled one gets as long to end.
  void Sweep() {
    if (connection() == nullptr) return;
    const std::lock_guard lock(mutex_);
    if (was_cancelled_) connection()->relay().Unclog();
    if (!timed_out_) timed_out_ = connection()->TimedOut();
    was_cancelled_ |= was_aborted_ || timed_out_ || (principal && principal->revoked);
    if (was_cancelled_) context_.TryCancel();
    was_aborted_ = abort_ && abort_->aborted();
  }

 private:
  ServerContext& context_;
  const Origin origin_;
  core::Pool& connections_;
  Stream* stream_ = nullptr;
  wire::Incoming incoming_;
  uint64_t oversize_ = 0;
  mutable std::mutex mutex_;
  std::shared_ptr<const core::AbortSwitch> abort_;  // Guarded by mutex_.
  bool was_aborted_ = false;                        // Guarded by mutex_.
  bool was_cancelled_ = false;                      // Guarded by mutex_.
  std::optional<absl::Duration> timed_out_;         // Guarded by mutex_.
};

absl::Status RefuseOversize(const Method& method, const GrpcCall& call) {
  log::Warn(absl::StrCat("Stopped a message of ", call.oversize(), " bytes to ", method.path,
                         " from ", call.connection()->Describe(), ". The limit is ",
                         FormatSize(kMaxMessageSize), "."));
  return Refuse(absl::StatusCode::kResourceExhausted, "take the message",
                {.rule = "VKMAP-limit-message-size",
                 .message = absl::StrCat("its ", call.oversize(), " bytes exceed the limit of ",
                                         kMaxMessageSize, ". Send data in chunks of about 1 MiB."),
                 .field = "size",
                 .value = call.oversize(),
                 .limit = kMaxMessageSize});
}

void Configure(grpc::ServerBuilder& builder, absl::Duration session_timeout) {
  for (const auto& [key, value] : wire::TransportArguments())
    builder.AddChannelArgument(key, value);
  // gRPC pings, so that a client that is alive is heard. What silence means is not for it to say.
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS,
                             static_cast<int>(absl::ToInt64Milliseconds(session_timeout / 3)));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, INT_MAX);
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);  // Clients may ping as they like.
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, 2048);
  builder.SetMaxReceiveMessageSize(kMaxPassingSize);
  // Memory gets no quota. gRPC would enforce one by resetting anyone's streams, so Connections
  // does.
  builder.SetResourceQuota(grpc::ResourceQuota().SetMaxThreads(kMaxThreads));
  // Spare threads wait for the next call instead of ending and being made again.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 8);
}

class Server final : public GrpcServer, public grpc::Service {
 public:
  Server(const Backend& backend, const Authenticator& authenticator, Connections& connections)
      : backend_(backend),
        authenticator_(authenticator),
        connections_(connections),
        methods_(VkmapMethods(backend)) {
    for (Method& method : StandardMethods(backend)) methods_.push_back(std::move(method));
    for (const Method& method : methods_) {
      AddMethod(new grpc::internal::RpcServiceMethod(method.path.c_str(),
                                                     grpc::internal::RpcMethod::BIDI_STREAMING,
                                                     new Handler(*this, method)));
    }
  }

  ~Server() override {
    connections_.CutAll();  // So that a client that has stopped reading cannot delay this.
    if (server_) server_->Shutdown(std::chrono::system_clock::now());
  }

  absl::Status Start() {
    grpc::ServerBuilder builder;
    Configure(builder, backend_.session_timeout);
    builder.RegisterService(this);
    server_ = builder.BuildAndStart();
    if (server_) return absl::OkStatus();
    return absl::InternalError("Cannot start gRPC. --log-level debug shows why.");
  }

  void AddConnection(UniqueFd socket, int family) override {
    UniqueFd relayed = connections_.Admit(std::move(socket), family);
    if (relayed.valid()) grpc::AddInsecureChannelFromFd(server_.get(), relayed.Release());
  }

  void Sweep() override {
    const std::lock_guard lock(mutex_);
    for (GrpcCall* call : calls_) call->Sweep();
  }

 private:
  // Every method is registered as a stream of ByteBuffers, which is the same on the wire. So
  // bytes can be lent, and gRPC buffers no request before its caller is known.
  class Handler final : public grpc::internal::MethodHandler {
   public:
    Handler(Server& server, const Method& method) : server_(server), method_(method) {}
    void RunHandler(const HandlerParameter& parameter) override {
      server_.Serve(method_, parameter);
    }

   private:
    Server& server_;
    const Method& method_;
  };

  // The call counts, and can be cancelled, until its status has left.
  void Serve(const Method& method, const Handler::HandlerParameter& parameter) {
    auto& context = *static_cast<ServerContext*>(parameter.server_context);
    GrpcCall call(context, FindOrigin(context, connections_), backend_.core.connections());
    const absl::Status admitted = Admit(method, FindHeader(context, "authorization"), call);
    if (!admitted.ok()) {
      // It counts against no limit, so it must not wait for a client that does not read.
      const auto abort = std::make_shared<core::AbortSwitch>();
      abort->Abort("it was refused.");
      call.CancelOn(abort);
    }
    {
      const std::lock_guard lock(mutex_);
      calls_.insert(&call);
    }
    const auto handle = [&](Server*, ServerContext*, Stream* stream) {
      call.Attach(stream);
      const absl::Status status = admitted.ok() ? Handle(method, call) : admitted;
      return Conclude(method, call.oversize() != 0 ? RefuseOversize(method, call) : status);
    };
    grpc::internal::BidiStreamingHandler<Server, ByteBuffer, ByteBuffer>(handle, this)
        .RunHandler(parameter);
    const std::lock_guard lock(mutex_);
    calls_.erase(&call);
  }

  absl::Status Admit(const Method& method, const std::string& authorization, GrpcCall& call) {
    if (call.connection() == nullptr) return ClientGone();
    if (!method.needs_credential) return absl::OkStatus();
    ASSIGN_OR_RETURN(call.principal, authenticator_.Authenticate(authorization, [&] {
      return call.connection()->relay().CertificateNames();
    }));
    // Past its tenant's share, a connection still serves calls without a session, as a stranger's.
    call.connection()->Claim(backend_.core.connections(), call.principal->tenant->name);
    ASSIGN_OR_RETURN(call.admission, backend_.core.AdmitCall(*call.principal->tenant,
                                                             method.kind == Method::Kind::kStream));
    return absl::OkStatus();
  }

  static absl::Status Handle(const Method& method, Call& call) {
    try {
      return method.handle(call);
    } catch (const std::bad_alloc&) {
      return absl::ResourceExhaustedError("The daemon is out of memory.");
    }
  }

  grpc::Status Conclude(const Method& method, const absl::Status& status) {
    if (status.ok()) return grpc::Status::OK;
    backend_.metrics.CountRefusal(status);
    if (log::Enabled(log::Level::kDebug))
      log::Debug(absl::StrCat(method.path, ": ", status.message()));
    const v1::Status details = wire::EncodeStatus(status);
    return {static_cast<grpc::StatusCode>(status.code()), details.message(),
            details.SerializeAsString()};
  }

  const Backend backend_;
  const Authenticator& authenticator_;
  Connections& connections_;
  std::vector<Method> methods_;
  std::mutex mutex_;
  std::set<GrpcCall*> calls_;  // Guarded by mutex_.
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Start(const Backend& backend,
                                                              const Authenticator& authenticator,
                                                              Connections& connections) {
  // Clients can provoke these libraries' messages at will, so they are for debugging only.
  gpr_set_log_function(
      [](gpr_log_func_args* entry) { log::Debug(absl::StrCat("gRPC: ", entry->message)); });
  google::protobuf::SetLogHandler(nullptr);
  wire::KeepGrpcRunning();
  auto server = std::make_unique<Server>(backend, authenticator, connections);
  RETURN_IF_ERROR(server->Start());
  return server;
}

}  // namespace vkmap::service
