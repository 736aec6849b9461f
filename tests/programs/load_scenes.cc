// Scenes that give the layer many commands and descriptors to follow.
#include <algorithm>
#include <ctime>
#include <iostream>
#include <thread>

#include "tests/programs/pool.h"

namespace vkmap::test {
namespace {

double ProcessorSeconds() { return static_cast<double>(std::clock()) / CLOCKS_PER_SEC; }

// One array of descriptors, each for a buffer of its own. Its pipelines use only the first.
class BindlessRig {
 public:
  explicit BindlessRig(uint32_t count) : pool(gpu, count * kSlot), count_(count) {
    const VkDescriptorSetLayoutBinding binding{0, kType, count, VK_SHADER_STAGE_COMPUTE_BIT};
    VkDescriptorSetLayout set_layout =
        gpu.Make(vkCreateDescriptorSetLayout,
                 {VK_STRUCTURE_TYPE_DESCRIPTOR_SET_LAYOUT_CREATE_INFO, nullptr, 0, 1, &binding},
                 vkDestroyDescriptorSetLayout);
    layout_ = gpu.Make(vkCreatePipelineLayout,
                       {VK_STRUCTURE_TYPE_PIPELINE_LAYOUT_CREATE_INFO, nullptr, 0, 1, &set_layout},
                       vkDestroyPipelineLayout);
    const VkDescriptorPoolSize size{kType, count};
    const VkDescriptorSetAllocateInfo one{
        VK_STRUCTURE_TYPE_DESCRIPTOR_SET_ALLOCATE_INFO, nullptr,
        gpu.Make(vkCreateDescriptorPool,
                 {VK_STRUCTURE_TYPE_DESCRIPTOR_POOL_CREATE_INFO, nullptr, 0, 1, 1, &size},
                 vkDestroyDescriptorPool),
        1, &set_layout};
    Check(vkAllocateDescriptorSets(gpu.device, &one, &set));
    std::vector<VkDescriptorBufferInfo> infos;
    for (uint32_t i = 0; i < count; ++i) {
      buffers.push_back(pool.Add("slot" + std::to_string(i), i * kSlot, kSlot));
      buffers.back().words[0] = 0;
      infos.push_back(buffers.back().info());
    }
    pool.Flush();
    const VkWriteDescriptorSet write{VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                     nullptr,
                                     set,
                                     0,
                                     0,
                                     count,
                                     kType,
                                     nullptr,
                                     infos.data()};
    vkUpdateDescriptorSets(gpu.device, 1, &write, 0, nullptr);
  }

  // Each has other SPIR-V, as a real program's would.
  GpuPipeline MakePipeline() {
    std::vector<uint32_t> code = ReadSpirv(ShaderPath("bindless.comp"));
    code[2] += ++pipelines_;  // This word only names the compiler.
    const VkSpecializationMapEntry entry{0, 0, sizeof count_};
    const VkSpecializationInfo constants{1, &entry, sizeof count_, &count_};
    VkComputePipelineCreateInfo info{.sType = VK_STRUCTURE_TYPE_COMPUTE_PIPELINE_CREATE_INFO,
                                     .layout = layout_};
    info.stage = Stage(gpu.Make(vkCreateShaderModule,
                                {VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                 std::span(code).size_bytes(), code.data()},
                                vkDestroyShaderModule));
    info.stage.pSpecializationInfo = &constants;
    GpuPipeline made{.layout = layout_};
    Check(vkCreateComputePipelines(gpu.device, VK_NULL_HANDLE, 1, &info, nullptr, &made.handle));
    gpu.cleanups.emplace_back(
        [device = gpu.device, made] { vkDestroyPipeline(device, made.handle, nullptr); });
    return made;
  }

  Gpu gpu;
  Pool pool;
  std::vector<Slice> buffers;
  VkDescriptorSet set = VK_NULL_HANDLE;

 private:
  static constexpr VkDeviceSize kSlot = 256;
  static constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;

  const uint32_t count_;
  VkPipelineLayout layout_ = VK_NULL_HANDLE;
  uint32_t pipelines_ = 0;
};

}  // namespace

// Arguments: DESCRIPTORS FRAMES. Each frame binds 500 pipelines, of 25 different ones, and
// dispatches each. Prints the processor time of all frames but the first.
void Bindless(const Arguments& arguments) {
  BindlessRig rig(std::stoul(arguments.at(0)));
  std::vector<GpuPipeline> pipelines(25);
  for (GpuPipeline& pipeline : pipelines) pipeline = rig.MakePipeline();
  double start = 0;
  for (uint64_t frame = 0; frame <= std::stoul(arguments.at(1)); ++frame) {
    if (frame == 1) start = ProcessorSeconds();
    rig.gpu.Run([&](VkCommandBuffer commands) {
      for (size_t i = 0; i < 500; ++i) {
        Bind(commands, pipelines[i % pipelines.size()], i == 0 ? rig.set : VK_NULL_HANDLE);
        vkCmdDispatch(commands, 1, 1, 1);
      }
    });
  }
  std::cout << ProcessorSeconds() - start << "\n";
}

// The host fills an element that the shader does not use, for the next frame, and flushes it after
// the submit. With the argument "forgets", it fills the one that is used, and never flushes it.
void NextFrame(const Arguments& arguments) {
  BindlessRig rig(2);
  const GpuPipeline pipeline = rig.MakePipeline();
  const Slice& filled = rig.buffers[arguments.empty() ? 1 : 0];
  std::ranges::fill(filled.words, 5);
  rig.gpu.Run([&](VkCommandBuffer commands) {
    Bind(commands, pipeline, rig.set);
    vkCmdDispatch(commands, 1, 1, 1);
  });
  if (arguments.empty()) rig.pool.Flush(filled);
}

// Arguments: ROUNDS. Four threads each record a command buffer so often, and submit nothing.
// Prints the processor time.
void Recorders(const Arguments& arguments) {
  Gpu gpu;
  const GpuPipeline pipeline = gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("sparks.comp"))), 1);
  const GpuBuffer buffer = gpu.MakeBuffer(4096, kStorage | kFillable);
  VkDescriptorSet set = gpu.MakeSet(pipeline);
  gpu.Write(set, 0, {buffer.handle, 0, 256});
  const auto record = [&](VkCommandPool pool) {
    const VkCommandBufferAllocateInfo one{VK_STRUCTURE_TYPE_COMMAND_BUFFER_ALLOCATE_INFO, nullptr,
                                          pool, VK_COMMAND_BUFFER_LEVEL_PRIMARY, 1};
    const VkCommandBufferBeginInfo begin{VK_STRUCTURE_TYPE_COMMAND_BUFFER_BEGIN_INFO};
    VkCommandBuffer commands = VK_NULL_HANDLE;
    Check(vkAllocateCommandBuffers(gpu.device, &one, &commands));
    for (uint64_t round = std::stoul(arguments.at(0)); round > 0; --round) {
      Check(vkBeginCommandBuffer(commands, &begin));
      for (int i = 0; i < 500; ++i) {
        Bind(commands, pipeline, set);
        vkCmdDispatch(commands, 1, 1, 1);
        vkCmdFillBuffer(commands, buffer.handle, 1024, 4, 0);
      }
      Check(vkEndCommandBuffer(commands));
      Check(vkResetCommandPool(gpu.device, pool, 0));
    }
  };
  const double start = ProcessorSeconds();
  std::vector<std::thread> threads(4);
  for (std::thread& thread : threads) {
    thread = std::thread(record,
                         gpu.Make(vkCreateCommandPool, {VK_STRUCTURE_TYPE_COMMAND_POOL_CREATE_INFO},
                                  vkDestroyCommandPool));
  }
  for (std::thread& thread : threads) thread.join();
  std::cout << ProcessorSeconds() - start << "\n";
}

}  // namespace vkmap::test
