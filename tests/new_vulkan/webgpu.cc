// Runs a compute shader through WebGPU, on wgpu-native, which makes all the calls of Vulkan.
//
// Usage: webgpu FACTOR
// It multiplies the numbers 1 to 64 by FACTOR three times, and prints the first and the last.
#include <wgpu.h>

#include <array>
#include <iostream>
#include <numeric>
#include <string>
#include <string_view>

namespace {

constexpr std::string_view kShader = R"(
  struct Settings { factor: f32 }
  @group(0) @binding(0) var<uniform> settings: Settings;
  @group(0) @binding(1) var<storage, read_write> before: array<f32>;
  @group(0) @binding(2) var<storage, read_write> after: array<f32>;

  @compute @workgroup_size(64)
  fn main(@builtin(local_invocation_index) i: u32) { after[i] = before[i] * settings.factor; })";

WGPUStringView ViewOf(std::string_view text) { return {text.data(), text.size()}; }

// wgpu-native answers each request before it returns.
template <typename Status, typename Handle>
void Receive(Status /*status*/, Handle handle, WGPUStringView /*message*/, void* out,
             void* /*more*/) {
  *static_cast<Handle*>(out) = handle;
}

// It returns null on failure.
WGPUDevice OpenDevice() {
  const WGPUInstanceExtras named{
      .chain = {nullptr, static_cast<WGPUSType>(WGPUSType_InstanceExtras)},
      .backends = WGPUInstanceBackend_Vulkan,
      .flags = WGPUInstanceFlag_Debug};
  const WGPUInstanceDescriptor options{&named.chain};
  WGPUAdapter adapter = nullptr;
  wgpuInstanceRequestAdapter(wgpuCreateInstance(&options), nullptr,
                             {.callback = Receive, .userdata1 = static_cast<void*>(&adapter)});
  WGPUDevice device = nullptr;
  if (adapter != nullptr)
    wgpuAdapterRequestDevice(adapter, nullptr,
                             {.callback = Receive, .userdata1 = static_cast<void*>(&device)});
  return device;
}

WGPUComputePipeline CompileShader(WGPUDevice device) {
  const WGPUShaderSourceWGSL source{{nullptr, WGPUSType_ShaderSourceWGSL}, ViewOf(kShader)};
  const WGPUShaderModuleDescriptor module{&source.chain};
  const WGPUComputePipelineDescriptor pipeline{
      .label = ViewOf("multiply"),
      .compute = {nullptr, wgpuDeviceCreateShaderModule(device, &module), ViewOf("main")}};
  return wgpuDeviceCreateComputePipeline(device, &pipeline);
}

}  // namespace

int main(int argc, char** argv) {
  WGPUDevice device = argc == 2 ? OpenDevice() : nullptr;
  if (device == nullptr) return 1;
  const float factor = std::stof(argv[1]);
  std::array<float, 64> values{};
  std::iota(values.begin(), values.end(), 1);

  const auto make_buffer = [&](const char* name, WGPUBufferUsage usage) {
    const WGPUBufferDescriptor buffer{nullptr, ViewOf(name), usage | WGPUBufferUsage_CopyDst,
                                      sizeof values};
    return wgpuDeviceCreateBuffer(device, &buffer);
  };
  WGPUBuffer settings = make_buffer("settings", WGPUBufferUsage_Uniform);
  WGPUBuffer result = make_buffer("result", WGPUBufferUsage_MapRead);
  const std::array sides = {make_buffer("ping", WGPUBufferUsage_Storage),
                            make_buffer("pong", WGPUBufferUsage_Storage | WGPUBufferUsage_CopySrc)};
  WGPUQueue queue = wgpuDeviceGetQueue(device);
  wgpuQueueWriteBuffer(queue, settings, 0, &factor, sizeof factor);
  wgpuQueueWriteBuffer(queue, sides[0], 0, values.data(), sizeof values);

  WGPUComputePipeline pipeline = CompileShader(device);
  WGPUCommandEncoder encoder = wgpuDeviceCreateCommandEncoder(device, nullptr);
  const WGPUComputePassDescriptor described{nullptr, ViewOf("powers")};
  WGPUComputePassEncoder pass = wgpuCommandEncoderBeginComputePass(encoder, &described);
  wgpuComputePassEncoderSetPipeline(pass, pipeline);
  for (size_t round = 0; round < 3; ++round) {
    const std::array<WGPUBindGroupEntry, 3> entries{
        {{nullptr, 0, settings, 0, sizeof factor},
         {nullptr, 1, sides[round % 2], 0, sizeof values},
         {nullptr, 2, sides[1 - round % 2], 0, sizeof values}}};
    const WGPUBindGroupDescriptor group{nullptr,
                                        {},
                                        wgpuComputePipelineGetBindGroupLayout(pipeline, 0),
                                        entries.size(),
                                        entries.data()};
    wgpuComputePassEncoderSetBindGroup(pass, 0, wgpuDeviceCreateBindGroup(device, &group), 0,
                                       nullptr);
    wgpuComputePassEncoderDispatchWorkgroups(pass, 1, 1, 1);
  }
  wgpuComputePassEncoderEnd(pass);
  wgpuCommandEncoderCopyBufferToBuffer(encoder, sides[1], 0, result, 0, sizeof values);
  WGPUCommandBuffer commands = wgpuCommandEncoderFinish(encoder, nullptr);
  wgpuQueueSubmit(queue, 1, &commands);

  wgpuBufferMapAsync(result, WGPUMapMode_Read, 0, sizeof values,
                     {.callback = [](WGPUMapAsyncStatus, WGPUStringView, void*, void*) {}});
  wgpuDevicePoll(device, 1, nullptr);
  const auto* mapped =
      static_cast<const float*>(wgpuBufferGetConstMappedRange(result, 0, sizeof values));
  std::cout << mapped[0] << " " << mapped[values.size() - 1] << "\n";
}
