// Plain gRPC: generated stubs and a `bytes` field, with gRPC's defaults and with vkmap's tuning.
#include <grpcpp/create_channel.h>
#include <grpcpp/server_builder.h>
#include <malloc.h>

#include <iostream>
#include <stdexcept>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "plain.grpc.pb.h"
#include "proto/wire/transport_arguments.h"
#include "tests/bench/baselines.h"

namespace vkmap::bench {
namespace {

using ::bench::Chunk;
using ::bench::Empty;

void KeepBuffers() {
  mallopt(M_MMAP_THRESHOLD, 32 * kMiB);
  mallopt(M_TRIM_THRESHOLD, 256 * kMiB);
}

template <typename Writer>
void SendChunks(Bytes bytes, uint64_t chunk_size, Writer& writer) {
  Chunk chunk;
  for (uint64_t at = 0; at < bytes.size(); at += chunk_size) {
    chunk.mutable_data()->assign(reinterpret_cast<const char*>(&bytes[at]),
                                 std::min(chunk_size, bytes.size() - at));
    writer.Write(chunk);
  }
}

template <typename Reader>
void ReceiveChunks(MutableBytes bytes, Reader& reader) {
  for (Chunk chunk; reader.Read(&chunk); bytes = bytes.subspan(chunk.data().size())) {
    std::memcpy(bytes.data(), chunk.data().data(), chunk.data().size());
  }
}

class Service final : public ::bench::Plain::Service {
 public:
  explicit Service(uint64_t size) : block_(size) {}

  grpc::Status Nothing(grpc::ServerContext* /*context*/, const Empty* /*in*/,
                       Empty* /*out*/) override {
    return {};
  }

  grpc::Status Read(grpc::ServerContext* /*context*/, const ::bench::Request* request,
                    grpc::ServerWriter<Chunk>* writer) override {
    SendChunks(block_.bytes(), request->chunk_size(), *writer);
    return {};
  }

  grpc::Status Write(grpc::ServerContext* /*context*/, grpc::ServerReader<Chunk>* reader,
                     Empty* /*out*/) override {
    ReceiveChunks(block_.bytes(), *reader);
    return {};
  }

 private:
  Block block_;
};

void Check(const grpc::Status& status) {
  if (!status.ok()) throw std::runtime_error(status.error_message());
}

}  // namespace

// serve-grpc SIZE TUNING
void ServePlainGrpc(const std::vector<std::string>& arguments) {
  KeepBuffers();
  Service service(std::stoull(arguments.at(0)));
  grpc::ServerBuilder builder;
  int port = 0;
  builder.AddListeningPort("127.0.0.1:0", grpc::InsecureServerCredentials(), &port)
      .RegisterService(&service);
  if (arguments.at(1) == "tuned") {
    for (const auto& [key, value] : wire::TransportArguments())
      builder.AddChannelArgument(key, value);
    builder.SetSyncServerOption(grpc::ServerBuilder::MAX_POLLERS, 8);
  }
  const std::unique_ptr<grpc::Server> server = builder.BuildAndStart();
  std::cout << port << std::endl;
  server->Wait();
}

// grpc-client SIZE TUNING PORT. Answers "read N", "write N" and "calls N" with seconds.
void RunPlainGrpcClient(const std::vector<std::string>& arguments) {
  KeepBuffers();
  Workload workload(std::stoull(arguments.at(0)));
  grpc::ChannelArguments settings;
  settings.SetInt(GRPC_ARG_ENABLE_HTTP_PROXY, 0);
  if (arguments.at(1) == "tuned") {
    for (const auto& [key, value] : wire::TransportArguments()) settings.SetInt(key, value);
    settings.SetInt(GRPC_ARG_ENABLE_RETRIES, 0);
  }
  const auto stub = ::bench::Plain::NewStub(grpc::CreateCustomChannel(
      "ipv4:127.0.0.1:" + arguments.at(2), grpc::InsecureChannelCredentials(), settings));
  uint64_t number = 0;
  Empty empty;
  const auto read = [&](MutableBytes out) {
    grpc::ClientContext context;
    ::bench::Request request;
    request.set_chunk_size(number);
    const auto reader = stub->Read(&context, request);
    ReceiveChunks(out, *reader);
    Check(reader->Finish());
  };
  const auto write = [&](Bytes in) {
    grpc::ClientContext context;
    const auto writer = stub->Write(&context, &empty);
    SendChunks(in, number, *writer);
    writer->WritesDone();
    Check(writer->Finish());
  };
  const auto call = [&] {
    grpc::ClientContext context;
    Check(stub->Nothing(&context, {}, &empty));
  };
  std::cout << "ready" << std::endl;
  for (std::string command; std::cin >> command >> number;) {
    std::cout << (command == "read"    ? workload.TimeRead(read, write)
                  : command == "write" ? workload.TimeWrite(read, write)
                                       : Quantile(TimeEach(static_cast<int>(number), call), 0.5))
              << std::endl;
  }
}

PlainGrpc::PlainGrpc(uint64_t size) {
  for (const char* tuning : {"default", "tuned"}) {
    processes_.push_back(StartHelper({"serve-grpc", absl::StrCat(size), tuning}));
    processes_.push_back(
        StartHelper({"grpc-client", absl::StrCat(size), tuning, processes_.back()->ReadLine()}));
    processes_.back()->ReadLine();
    clients_.emplace_back(tuning, processes_.back().get());
  }
}

std::vector<Contender> PlainGrpc::Ask(const std::string& name, const std::string& command) const {
  std::vector<Contender> contenders;
  contenders.reserve(clients_.size());
  for (const auto& [tuning, process] : clients_) {
    contenders.push_back({absl::StrCat(name, ", ", tuning), [client = process, command] {
                            client->WriteLine(command);
                            return std::stod(client->ReadLine());
                          }});
  }
  return contenders;
}

std::vector<Contender> PlainGrpc::Transfers(bool write) const {
  std::vector<Contender> all;
  for (const uint64_t chunk : {128 * kKiB, 512 * kKiB, kMiB, 2 * kMiB}) {
    for (Contender& one : Ask("plain gRPC, " + FormatSize(chunk) + " chunks",
                              absl::StrCat(write ? "write " : "read ", chunk))) {
      all.push_back(std::move(one));
    }
  }
  return all;
}

std::vector<Contender> PlainGrpc::EmptyCalls() const {
  return Ask("empty unary call", "calls 1000");
}

}  // namespace vkmap::bench
