// The whole cycle, on whichever path is to be had: allocate, map, write, flush, read.
#include <vkmap/client.h>

#include <iostream>
#include <numeric>
#include <vector>

namespace {

absl::Status RoundTrip() {
  const auto client = vkmap::Client::Connect();  // VKMAP_ADDRESS, else the local socket.
  if (!client.ok()) return client.status();

  std::vector<float> sent(1 << 20);
  std::iota(sent.begin(), sent.end(), 0.0F);
  const auto memory = client->Allocate(sent.size() * sizeof(float));  // Freed with `memory`.
  if (!memory.ok()) return memory.status();
  const auto mapping = memory->Map();  // Unmapped with `mapping`.
  if (!mapping.ok()) return mapping.status();

  std::vector<float> received(sent.size());
  absl::Status status = mapping->Write(0, std::span(sent));
  if (status.ok()) status = mapping->Flush();
  if (status.ok()) status = mapping->Read(0, std::span(received));
  if (!status.ok()) return status;
  if (received != sent) return absl::DataLossError("The bytes came back changed.");
  std::cout << "Round trip on the " << vkmap::PathName(mapping->route().path) << " path.\n";

  for (const vkmap::Violation& violation : vkmap::GetViolations(memory->Map().status())) {
    std::cout << "A second map breaks " << violation.rule << ".\n";
  }
  return absl::OkStatus();
}

}  // namespace

int main() {
  const absl::Status status = RoundTrip();
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
