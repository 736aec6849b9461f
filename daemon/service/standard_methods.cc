// gRPC's health and reflection protocols.
#include <array>
#include <atomic>
#include <thread>

#include "absl/cleanup/cleanup.h"
#include "common/status_macros.h"
#include "daemon/service/methods.h"
#include "google/protobuf/descriptor.h"
#include "google/protobuf/descriptor.pb.h"
#include "grpc/health/v1/health.pb.h"
#include "grpc/reflection/v1alpha/reflection.pb.h"

namespace vkmap::service {
namespace {

using Health = grpc::health::v1::HealthCheckResponse;
namespace reflection = grpc::reflection::v1alpha;

constexpr std::array kServices = {"vkmap.v1.Vkmap", "grpc.health.v1.Health",
                                  "grpc.reflection.v1alpha.ServerReflection"};

Health::ServingStatus HealthOf(const Backend& backend, const std::string& service) {
  if (!service.empty() && service != kServices[0]) return Health::SERVICE_UNKNOWN;
  return backend.core.device().lost() ? Health::NOT_SERVING : Health::SERVING;
}

absl::Status CheckHealth(const Backend& backend, Call& call) {
  grpc::health::v1::HealthCheckRequest request;
  RETURN_IF_ERROR(ReceiveRequest(call, request));
  Health response;
  response.set_status(HealthOf(backend, request.service()));
  if (response.status() == Health::SERVICE_UNKNOWN) return absl::NotFoundError("Unknown service.");
  return Reply(call, {response}, true);
}

absl::Status WatchHealth(const Backend& backend, const std::shared_ptr<std::atomic<int>>& watchers,
                         Call& call) {
  constexpr int kMaxWatchers = 64;  // Each takes a thread, and needs no credential.
  const absl::Cleanup leave = [&] { --*watchers; };
  if (++*watchers > kMaxWatchers) return absl::ResourceExhaustedError("Too many health watchers.");
  grpc::health::v1::HealthCheckRequest request;
  RETURN_IF_ERROR(ReceiveRequest(call, request));
  for (Health response; !call.cancelled();) {
    if (const auto status = HealthOf(backend, request.service()); status != response.status()) {
      response.set_status(status);
      RETURN_IF_ERROR(Reply(call, {response}, false));
    }
    std::this_thread::sleep_for(std::chrono::milliseconds(250));
  }
  return ClientGone();
}

void Answer(const reflection::ServerReflectionRequest& request,
            reflection::ServerReflectionResponse& response) {
  *response.mutable_original_request() = request;
  if (request.has_list_services()) {
    for (const char* name : kServices) {
      response.mutable_list_services_response()->add_service()->set_name(name);
    }
    return;
  }
  if (request.has_all_extension_numbers_of_type()) {  // No message here has extensions.
    response.mutable_all_extension_numbers_response()->set_base_type_name(
        request.all_extension_numbers_of_type());
    return;
  }
  const auto* pool = google::protobuf::DescriptorPool::generated_pool();
  const auto* file = request.has_file_by_filename()
                         ? pool->FindFileByName(request.file_by_filename())
                         : pool->FindFileContainingSymbol(request.file_containing_symbol());
  if (file == nullptr) {
    response.mutable_error_response()->set_error_code(
        static_cast<int>(absl::StatusCode::kNotFound));
    response.mutable_error_response()->set_error_message("Not found.");
    return;
  }
  google::protobuf::FileDescriptorProto description;  // None of the files imports another.
  file->CopyTo(&description);
  response.mutable_file_descriptor_response()->add_file_descriptor_proto(
      description.SerializeAsString());
}

absl::Status Reflect(Call& call) {
  for (std::span<const Bytes> message; call.Receive(message);) {
    reflection::ServerReflectionRequest request;
    RETURN_IF_ERROR(Parse(message, request));
    reflection::ServerReflectionResponse response;
    Answer(request, response);
    RETURN_IF_ERROR(Reply(call, {response}, false));
  }
  return absl::OkStatus();
}

}  // namespace

std::vector<Method> StandardMethods(const Backend& backend) {
  using Kind = Method::Kind;
  return {
      {"/grpc.health.v1.Health/Check", Kind::kUnary, std::bind_front(CheckHealth, backend), false},
      {"/grpc.health.v1.Health/Watch", Kind::kServerStream,
       std::bind_front(WatchHealth, backend, std::make_shared<std::atomic<int>>()), false},
      // The two versions differ in name only.
      {"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", Kind::kStream, Reflect},
      {"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", Kind::kStream, Reflect},
  };
}

}  // namespace vkmap::service
