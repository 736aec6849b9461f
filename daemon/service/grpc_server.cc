#include "daemon/service/grpc_server.h"

#include <grpc/support/log.h>
#include <grpcpp/impl/codegen/method_handler.h>
#include <grpcpp/resource_quota.h>
#include <grpcpp/security/server_credentials.h>
#include <grpcpp/server.h>
#include <grpcpp/server_builder.h>
#include <grpcpp/server_context.h>
#include <grpcpp/server_posix.h>
#include <grpcpp/support/sync_stream.h>

#include <atomic>
#include <mutex>
#include <new>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/status_macros.h"
#include "daemon/host_memory.h"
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

// The descriptor of a Unix connection, which gRPC knows as "fd:N".
std::optional<int> UnixDescriptor(const ServerContext& context) {
  const std::string peer = context.peer();
  int fd = -1;
  if (!peer.starts_with("fd:") || !absl::SimpleAtoi(peer.substr(3), &fd)) return std::nullopt;
  return fd;
}

class GrpcCall final : public Call {
 public:
  explicit GrpcCall(ServerContext& context) : context_(context) {}

  void Attach(Stream* stream) { stream_ = stream; }

  bool Receive(std::span<const Bytes>& message) override {
    ByteBuffer buffer;
    if (!stream_->Read(&buffer)) return false;
    message = incoming_.Take(buffer);
    return true;
  }

  bool Send(const wire::Outgoing& message, bool last) override {
    grpc::WriteOptions options;
    if (last) options.set_last_message();
    const bool sent = stream_->Write(wire::ToBuffer(message), options);
    moved_ = true;
    return sent;
  }

  bool cancelled() const override { return context_.IsCancelled(); }

  std::string peer() const override {
    if (UnixDescriptor(context_)) return "unix";
    const std::string uri = context_.peer();
    return absl::StrReplaceAll(uri.substr(uri.find(':') + 1), {{"%5B", "["}, {"%5D", "]"}});
  }

  void CancelOn(std::shared_ptr<const core::AbortSwitch> abort) override {
    const std::lock_guard lock(mutex_);
    abort_ = std::move(abort);
  }

  std::string Authorization() const {
    const auto header = context_.client_metadata().find("authorization");
    if (header == context_.client_metadata().end()) return "";
    return {header->second.data(), header->second.size()};
  }

  std::vector<std::string> CertificateNames() const {
    std::vector<std::string> names;
    const std::shared_ptr<const grpc::AuthContext> auth = context_.auth_context();
    if (!auth || !auth->IsPeerAuthenticated()) return names;
    for (const char* property : {GRPC_X509_SAN_PROPERTY_NAME, GRPC_X509_CN_PROPERTY_NAME}) {
      for (const grpc::string_ref& name : auth->FindPropertyValues(property)) {
        names.emplace_back(name.data(), name.size());
      }
    }
    return names;
  }

  // For the sweeping thread. An aborted handler gets one sweep's time to say why itself.
  void Sweep(std::set<int>& moving) {
    const std::lock_guard lock(mutex_);
    if (was_aborted_ || (principal && principal->revoked)) context_.TryCancel();
    was_aborted_ = abort_ && abort_->aborted();
    if (!moved_.exchange(false)) return;
    if (const std::optional<int> fd = UnixDescriptor(context_)) moving.insert(*fd);
  }

 private:
  ServerContext& context_;
  Stream* stream_ = nullptr;
  wire::Incoming incoming_;
  std::atomic<bool> moved_ = false;
  std::mutex mutex_;
  std::shared_ptr<const core::AbortSwitch> abort_;  // Guarded by mutex_.
  bool was_aborted_ = false;                        // Guarded by mutex_.
};

std::shared_ptr<grpc::ServerCredentials> Credentials(const std::optional<TlsConfig>& tls) {
  if (!tls) return grpc::InsecureServerCredentials();
  grpc::SslServerCredentialsOptions options(
      tls->client_ca.empty() ? GRPC_SSL_DONT_REQUEST_CLIENT_CERTIFICATE
                             : GRPC_SSL_REQUEST_AND_REQUIRE_CLIENT_CERTIFICATE_AND_VERIFY);
  options.pem_key_cert_pairs.push_back({tls->key, tls->certificate});
  options.pem_root_certs = tls->client_ca;
  return grpc::SslServerCredentials(options);
}

void Configure(grpc::ServerBuilder& builder, absl::Duration session_timeout) {
  const auto milliseconds = [](absl::Duration time) {
    return static_cast<int>(absl::ToInt64Milliseconds(time));
  };
  for (const auto& [key, value] : wire::TransportArguments())
    builder.AddChannelArgument(key, value);
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIME_MS, milliseconds(session_timeout / 3));
  builder.AddChannelArgument(GRPC_ARG_KEEPALIVE_TIMEOUT_MS, milliseconds(session_timeout / 2));
  builder.AddChannelArgument(GRPC_ARG_HTTP2_MAX_PING_STRIKES, 0);  // Clients may ping as they like.
  builder.AddChannelArgument(GRPC_ARG_SERVER_HANDSHAKE_TIMEOUT_MS, 10'000);
  builder.AddChannelArgument(GRPC_ARG_MAX_CONCURRENT_STREAMS, 2048);
  // The last line of defence: gRPC checks a message's size only once it has all of it.
  builder.SetResourceQuota(grpc::ResourceQuota()
                               .Resize(std::min(HostMemoryLimit() / 4, kGiB))
                               .SetMaxThreads(kMaxThreads));
  // Spare threads wait for the next call instead of ending and being made again.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 8);
}

class Server final : public GrpcServer, public grpc::Service {
 public:
  Server(const Backend& backend, const Authenticator& authenticator)
      : backend_(backend), authenticator_(authenticator), methods_(VkmapMethods(backend)) {
    for (Method& method : StandardMethods(backend)) methods_.push_back(std::move(method));
    for (const Method& method : methods_) {
      AddMethod(new grpc::internal::RpcServiceMethod(method.path.c_str(),
                                                     grpc::internal::RpcMethod::BIDI_STREAMING,
                                                     new Handler(*this, method)));
    }
  }

  ~Server() override {
    if (server_) server_->Shutdown(std::chrono::system_clock::now());
  }

  absl::Status Start(const std::optional<TlsConfig>& tls) {
    grpc::ServerBuilder builder;
    Configure(builder, backend_.session_timeout);
    builder.RegisterService(this);
    tcp_ = builder.experimental().AddExternalConnectionAcceptor(
        grpc::ServerBuilder::experimental_type::ExternalConnectionType::FROM_FD, Credentials(tls));
    server_ = builder.BuildAndStart();
    if (server_) return absl::OkStatus();
    return absl::InternalError("Cannot start gRPC. --log-level debug shows why.");
  }

  void AddUnixConnection(UniqueFd fd) override {
    grpc::AddInsecureChannelFromFd(server_.get(), fd.Release());
  }

  void AddTcpConnection(UniqueFd fd) override {
    grpc::experimental::ExternalConnectionAcceptor::NewConnectionParameters connection;
    connection.fd = fd.Release();
    tcp_->HandleNewConnection(&connection);
  }

  std::set<int> Sweep() override {
    std::set<int> moving;
    const std::lock_guard lock(mutex_);
    for (GrpcCall* call : calls_) call->Sweep(moving);
    return moving;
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
    GrpcCall call(*static_cast<ServerContext*>(parameter.server_context));
    const absl::Status admitted = Admit(method, call);
    {
      const std::lock_guard lock(mutex_);
      calls_.insert(&call);
    }
    const auto handle = [&](Server*, ServerContext*, Stream* stream) {
      call.Attach(stream);
      return Conclude(method, admitted.ok() ? Handle(method, call) : admitted);
    };
    grpc::internal::BidiStreamingHandler<Server, ByteBuffer, ByteBuffer>(handle, this)
        .RunHandler(parameter);
    const std::lock_guard lock(mutex_);
    calls_.erase(&call);
  }

  absl::Status Admit(const Method& method, GrpcCall& call) {
    if (!method.needs_credential) return absl::OkStatus();
    ASSIGN_OR_RETURN(call.principal, authenticator_.Authenticate(call.Authorization(), [&] {
      return call.CertificateNames();
    }));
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
  std::vector<Method> methods_;
  std::mutex mutex_;
  std::set<GrpcCall*> calls_;  // Guarded by mutex_.
  std::unique_ptr<grpc::experimental::ExternalConnectionAcceptor> tcp_;
  std::unique_ptr<grpc::Server> server_;
};

}  // namespace

absl::StatusOr<std::unique_ptr<GrpcServer>> GrpcServer::Start(const Backend& backend,
                                                              const Authenticator& authenticator,
                                                              const std::optional<TlsConfig>& tls) {
  // Clients can provoke these libraries' messages at will, so they are for debugging only.
  gpr_set_log_function(
      [](gpr_log_func_args* entry) { log::Debug(absl::StrCat("gRPC: ", entry->message)); });
  google::protobuf::SetLogHandler(nullptr);
  wire::KeepGrpcRunning();
  auto server = std::make_unique<Server>(backend, authenticator);
  RETURN_IF_ERROR(server->Start(tls));
  return server;
}

}  // namespace vkmap::service
