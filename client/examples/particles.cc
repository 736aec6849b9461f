// Runs a compute shader, on this program's own VkDevice, over an allocation of
// vkmapd's. Anyone can meanwhile inspect it under the name "particles".
//
//   particles [STEPS]    runs until it is interrupted, by default
#include <vkmap/client.h>
#include <vkmap/vulkan_import.h>

#include <chrono>
#include <cmath>
#include <cstdlib>
#include <iostream>
#include <thread>

#include "compute.h"
#include "particles_spirv.h"

namespace {

struct Particle {
  float x, y, vx, vy;
};

constexpr const char* kParticleType = "struct Particle { vec2 position; vec2 velocity; }";
constexpr int kSide = 64;
constexpr uint32_t kCount = kSide * kSide;
constexpr uint32_t kGroupSize = 64;

// A square grid, each particle on a circular orbit.
void Arrange(std::span<Particle> particles) {
  for (int row = 0; row < kSide; ++row) {
    for (int column = 0; column < kSide; ++column) {
      const float x = static_cast<float>(column - 40) / 8;
      const float y = static_cast<float>(row - 24) / 8;
      const float turn = std::pow(x * x + y * y + 1e-6F, -0.75F);
      particles[row * kSide + column] = {x, y, -y * turn, x * turn};
    }
  }
}

absl::Status Simulate(uint64_t steps) {
  const auto client = vkmap::Client::Connect();
  if (!client.ok()) return client.status();
  const auto memory = client->Allocate(
      kCount * sizeof(Particle), {.name = "particles", .contents = {{.type = kParticleType}}});
  if (!memory.ok()) return memory.status();
  const auto mapping = memory->Map();
  if (!mapping.ok()) return mapping.status();

  Compute compute(kParticlesSpirv);
  const auto imported = vkmap::ImportedBuffer::Create(compute.physical(), compute.device(),
                                                      *mapping, VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
  if (!imported.ok()) return imported.status();
  Arrange({reinterpret_cast<Particle*>(mapping->span().data()), kCount});

  for (uint64_t step = 0; step < steps; ++step) {
    compute.Dispatch(imported->buffer(), kCount / kGroupSize);
    if (step == 0) std::cout << "Simulating " << kCount << " particles." << std::endl;
    std::this_thread::sleep_for(std::chrono::milliseconds(16));
  }
  return absl::OkStatus();
}

}  // namespace

int main(int argc, char** argv) {
  const absl::Status status = Simulate(argc > 1 ? std::strtoull(argv[1], nullptr, 10) : UINT64_MAX);
  if (!status.ok()) std::cerr << status.message() << "\n";
  return status.ok() ? 0 : 1;
}
