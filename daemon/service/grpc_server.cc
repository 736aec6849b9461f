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

#include "absl/cleanup/cleanup.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/status_macros.h"
#include "daemon/log.h"
#include "proto/wire/convert.h"
#include "proto/wire/grpc_buffers.h"
#include "proto/wire/transport_arguments.h"

namespace vkmap::service {
namespace {

using grpc::ByteBuffer;
using grpc::ServerContext;

// The descriptor of a Unix connection, which gRPC knows as "fd:N".
std::optional<int> UnixDescriptor(const ServerContext& context) {
  const std::string peer = context.peer();
  int fd = -1;
  if (!peer.starts_with("fd:") || !absl::SimpleAtoi(peer.substr(3), &fd)) return std::nullopt;
  return fd;
}

class GrpcCall final : public Call {
 public:
  // Each kind of method has one way in and one way out.
  struct Ends {
    const ByteBuffer* request = nullptr;
    grpc::internal::ReaderInterface<ByteBuffer>* reader = nullptr;
    ByteBuffer* response = nullptr;
    grpc::internal::WriterInterface<ByteBuffer>* writer = nullptr;
  };

  GrpcCall(ServerContext& context, Ends ends) : context_(context), ends_(ends) {}

  bool Receive(std::span<const Bytes>& message) override {
    ByteBuffer buffer;
    if (ends_.request != nullptr) {
      buffer = *std::exchange(ends_.request, nullptr);
    } else if (ends_.reader == nullptr || !ends_.reader->Read(&buffer)) {
      return false;
    }
    message = incoming_.Take(buffer);
    return true;
  }

  bool Send(const wire::Outgoing& message, bool last) override {
    ByteBuffer buffer = wire::ToBuffer(message);
    if (ends_.response != nullptr) {
      ends_.response->Swap(&buffer);
      return true;
    }
    grpc::WriteOptions options;
    if (last) options.set_last_message();
    const bool sent = ends_.writer->Write(buffer, options);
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
  Ends ends_;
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
  // Spare threads wait for the next call instead of ending and being made again.
  builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 8);
}

class Server final : public GrpcServer, public grpc::Service {
 public:
  Server(const Backend& backend, const Authenticator& authenticator)
      : backend_(backend), authenticator_(authenticator), methods_(VkmapMethods(backend)) {
    for (Method& method : StandardMethods(backend)) methods_.push_back(std::move(method));
    for (const Method& method : methods_) Register(method);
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
    return absl::InvalidArgumentError(
        "Cannot start gRPC. Are the TLS files PEM, and does the key belong to the certificate?");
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
    for (GrpcCall* call : streams_) call->Sweep(moving);
    return moving;
  }

 private:
  // What generated code does, but with ByteBuffer for every message, so that bytes can be lent.
  void Register(const Method& method) {
    namespace rpc = grpc::internal;
    const auto add = [&](rpc::RpcMethod::RpcType type, rpc::MethodHandler* handler) {
      AddMethod(new rpc::RpcServiceMethod(method.path.c_str(), type, handler));
    };
    switch (method.kind) {
      case Method::Kind::kUnary:
        return add(rpc::RpcMethod::NORMAL_RPC,
                   new rpc::RpcMethodHandler<Server, ByteBuffer, ByteBuffer>(
                       [&method](Server* self, ServerContext* context, const ByteBuffer* in,
                                 ByteBuffer* out) {
                         return self->Serve(method, *context, {.request = in, .response = out});
                       },
                       this));
      case Method::Kind::kServerStream:
        return add(rpc::RpcMethod::SERVER_STREAMING,
                   new rpc::ServerStreamingHandler<Server, ByteBuffer, ByteBuffer>(
                       [&method](Server* self, ServerContext* context, const ByteBuffer* in,
                                 grpc::ServerWriter<ByteBuffer>* out) {
                         return self->Serve(method, *context, {.request = in, .writer = out});
                       },
                       this));
      case Method::Kind::kStream:
        return add(rpc::RpcMethod::BIDI_STREAMING,
                   new rpc::BidiStreamingHandler<Server, ByteBuffer, ByteBuffer>(
                       [&method](Server* self, ServerContext* context,
                                 grpc::ServerReaderWriter<ByteBuffer, ByteBuffer>* both) {
                         return self->Serve(method, *context, {.reader = both, .writer = both});
                       },
                       this));
    }
  }

  grpc::Status Serve(const Method& method, ServerContext& context, GrpcCall::Ends ends) {
    absl::Status status;
    try {
      GrpcCall call(context, ends);
      status = AdmitAndHandle(method, call);
    } catch (const std::bad_alloc&) {
      status = absl::ResourceExhaustedError("The daemon is out of memory.");
    }
    if (status.ok()) return grpc::Status::OK;
    backend_.metrics.CountRefusal(status);
    if (log::Enabled(log::Level::kDebug)) {
      log::Debug(absl::StrCat(method.path, ": ", status.message()));
    }
    const v1::Status details = wire::EncodeStatus(status);
    return {static_cast<grpc::StatusCode>(status.code()), details.message(),
            details.SerializeAsString()};
  }

  absl::Status AdmitAndHandle(const Method& method, GrpcCall& call) {
    const bool streaming = method.kind != Method::Kind::kUnary;
    if (method.needs_credential) {
      ASSIGN_OR_RETURN(call.principal, authenticator_.Authenticate(call.Authorization(), [&] {
        return call.CertificateNames();
      }));
      ASSIGN_OR_RETURN(call.admission, backend_.core.AdmitCall(*call.principal->tenant, streaming));
    }
    if (!streaming) return method.handle(call);
    {
      const std::lock_guard lock(mutex_);
      streams_.insert(&call);
    }
    const absl::Cleanup leave = [&] {
      const std::lock_guard lock(mutex_);
      streams_.erase(&call);
    };
    return method.handle(call);
  }

  const Backend backend_;
  const Authenticator& authenticator_;
  std::vector<Method> methods_;
  std::mutex mutex_;
  std::set<GrpcCall*> streams_;  // Guarded by mutex_.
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
  auto server = std::make_unique<Server>(backend, authenticator);
  RETURN_IF_ERROR(server->Start(tls));
  return server;
}

}  // namespace vkmap::service
