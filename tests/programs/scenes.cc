#include "tests/programs/scenes.h"

#include <filesystem>
#include <iostream>

namespace vkmap::test {

bool AwaitLine() {
  std::cout << "ready" << std::endl;
  std::string line;
  return static_cast<bool>(std::getline(std::cin, line));
}

std::string ShaderPath(const std::string& name) {
  return std::filesystem::read_symlink("/proc/self/exe").parent_path().parent_path() / "shaders" /
         (name + ".spv");
}

void Bind(VkCommandBuffer commands, const GpuPipeline& pipeline, VkDescriptorSet set,
          const std::vector<uint32_t>& offsets) {
  vkCmdBindPipeline(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline.handle);
  if (set == VK_NULL_HANDLE) return;
  vkCmdBindDescriptorSets(commands, VK_PIPELINE_BIND_POINT_COMPUTE, pipeline.layout, 0, 1, &set,
                          offsets.size(), offsets.data());
}

}  // namespace vkmap::test
