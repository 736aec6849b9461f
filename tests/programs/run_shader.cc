// Usage: run_shader SHADER.spv BUFFERS SIZE
// Runs a compute shader once on zeroed storage buffers, and saves them as 0.bin, 1.bin and so on.
#include <fstream>

#include "tests/support/gpu.h"

int main(int argc, char** argv) {
  using namespace vkmap::test;
  if (argc != 4) return 2;
  Gpu gpu;
  std::vector<GpuBuffer> buffers(std::stoul(argv[2]));
  const GpuPipeline pipeline = gpu.MakeCompute(Stage(gpu.LoadShader(argv[1])), buffers.size());
  VkDescriptorSet set = gpu.MakeSet(pipeline);
  for (uint32_t i = 0; i < buffers.size(); ++i) {
    buffers[i] = gpu.MakeBuffer(std::stoul(argv[3]), VK_BUFFER_USAGE_STORAGE_BUFFER_BIT);
    gpu.Write(set, i, {buffers[i].handle, 0, VK_WHOLE_SIZE});
  }
  gpu.Run([&](VkCommandBuffer commands) {
    vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline.handle);
    vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline.layout, 0, 1, &set,
                            0, nullptr);
    vkCmdDispatch(commands, 1, 1, 1);
  });
  for (uint32_t i = 0; i < buffers.size(); ++i) {
    std::ofstream(std::to_string(i) + ".bin", std::ios::binary)
        .write(reinterpret_cast<const char*>(buffers[i].bytes.data()),
               static_cast<std::streamsize>(buffers[i].bytes.size()));
  }
}
