// gRPC's health and reflection protocols.
#include <array>
#include <thread>

#include "common/base/status_macros.h"
#include "daemon/service/methods.h"
#include "google/protobuf/descriptor.h"
#include "google/protobuf/descriptor.pb.h"
#include "standard/health.pb.h"
#include "standard/reflection.pb.h"

namespace vkmap::service {
namespace {

using Health = grpc::health::v1::HealthCheckResponse;
namespace reflection = grpc::reflection::v1alpha;

constexpr std::array kServices = {"vkmap.v1.Vkmap", "grpc.health.v1.Health",
                                  "grpc.reflection.v1alpha.ServerReflection"};

// A check needs no credential, so its request, which could be of any size, is never read.
// The answer is the same for every service name.
Health::ServingStatus HealthOf(const Backend& backend) {
  return backend.core.device().lost() ? Health::NOT_SERVING : Health::SERVING;
}

absl::Status CheckHealth(const Backend& backend, Call& call) {
  // A caller that will not take the answer must not keep the thread.
  const auto impatient = std::make_shared<core::AbortSwitch>();
  impatient->Abort("the health check is over.");
  Health response;
  response.set_status(HealthOf(backend));
  RETURN_IF_ERROR(Reply(call, {response}, true));
  call.CancelOn(impatient);
  return absl::OkStatus();
}

absl::Status WatchHealth(const Backend& backend, Call& call) {
  for (Health response; !call.cancelled();) {
    if (const auto status = HealthOf(backend); status != response.status()) {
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
      // This one keeps a thread and a stream, so it counts against a tenant.
      {"/grpc.health.v1.Health/Watch", Kind::kStream, std::bind_front(WatchHealth, backend)},
      // The two versions differ in name only.
      {"/grpc.reflection.v1alpha.ServerReflection/ServerReflectionInfo", Kind::kStream, Reflect},
      {"/grpc.reflection.v1.ServerReflection/ServerReflectionInfo", Kind::kStream, Reflect},
  };
}

}  // namespace vkmap::service
