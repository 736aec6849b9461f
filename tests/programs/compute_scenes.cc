// Scenes that run compute shaders.
#include <array>
#include <chrono>
#include <cmath>
#include <cstring>
#include <iostream>

#include "tests/programs/scenes.h"

namespace vkmap::test {
namespace {

constexpr VkDescriptorType kType = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
constexpr VkDescriptorType kDynamic = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER_DYNAMIC;
constexpr VkPipelineBindPoint kCompute = VK_PIPELINE_BIND_POINT_COMPUTE;

double Seconds() {
  return std::chrono::duration<double>(std::chrono::steady_clock::now().time_since_epoch()).count();
}

VkDescriptorUpdateTemplate MakeTemplate(Gpu& gpu, const GpuPipeline& pipeline,
                                        VkDescriptorUpdateTemplateType type) {
  const VkDescriptorUpdateTemplateEntry entry{0, 0, 1, kType, 0, sizeof(VkDescriptorBufferInfo)};
  return gpu.Make(vkCreateDescriptorUpdateTemplate,
                  {VK_STRUCTURE_TYPE_DESCRIPTOR_UPDATE_TEMPLATE_CREATE_INFO, nullptr, 0, 1, &entry,
                   type, pipeline.set_layout, kCompute, pipeline.layout, 0},
                  vkDestroyDescriptorUpdateTemplate);
}

// Each of its buffers gets four sparks, by another way of binding.
class BindingScene {
 public:
  void Run() {
    Plain();
    Pushed();
    Offsets();
    AwaitLine();
  }

 private:
  VkDescriptorBufferInfo Buffer(const char* name, VkDeviceSize size = 32,
                                VkBufferUsageFlags usage = kStorage) {
    // All lie in one allocation, which is never mapped.
    VkBuffer buffer =
        gpu_.Make(vkCreateBuffer,
                  {.sType = VK_STRUCTURE_TYPE_BUFFER_CREATE_INFO, .size = size, .usage = usage},
                  vkDestroyBuffer);
    Check(vkBindBufferMemory(gpu_.device, buffer, memory_, 4096 * count_++));
    gpu_.Name(buffer, name);
    return {buffer, 0, VK_WHOLE_SIZE};
  }

  VkDescriptorSet SetOf(const GpuPipeline& pipeline, VkDescriptorBufferInfo buffer,
                        VkDescriptorType type = kType) {
    VkDescriptorSet set = gpu_.MakeSet(pipeline);
    gpu_.Write(set, 0, buffer, type);
    return set;
  }

  void Dispatch(const GpuPipeline& pipeline, VkDescriptorSet set,
                const std::vector<uint32_t>& offsets = {}, uint32_t count = 4) {
    gpu_.Run([&](VkCommandBuffer commands) {
      Bind(commands, pipeline, set, offsets);
      vkCmdDispatch(commands, count, 1, 1);
    });
  }

  void Plain() {
    VkDescriptorSet set = gpu_.MakeSet(sparks_);
    const VkDescriptorBufferInfo templated = Buffer("template");
    vkUpdateDescriptorSetWithTemplate(
        gpu_.device, set,
        MakeTemplate(gpu_, sparks_, VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_DESCRIPTOR_SET), &templated);
    Dispatch(sparks_, set);

    const VkCopyDescriptorSet copy{VK_STRUCTURE_TYPE_COPY_DESCRIPTOR_SET,
                                   nullptr,
                                   SetOf(sparks_, Buffer("copied")),
                                   0,
                                   0,
                                   set,
                                   0,
                                   0,
                                   1};
    vkUpdateDescriptorSets(gpu_.device, 0, nullptr, 1, &copy);
    Dispatch(sparks_, set);

    const std::vector<uint32_t> code = ReadSpirv(ShaderPath("sparks.comp"));
    const VkShaderModuleCreateInfo module{VK_STRUCTURE_TYPE_SHADER_MODULE_CREATE_INFO, nullptr, 0,
                                          code.size() * 4, code.data()};
    VkPipelineShaderStageCreateInfo stage = Stage(VK_NULL_HANDLE);
    stage.pNext = &module;
    Dispatch(gpu_.MakeCompute(stage, 1), SetOf(sparks_, Buffer("inline")));

    VkBuffer counts = Buffer("counts", 12, kFillable | VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT).buffer;
    const VkDispatchIndirectCommand four{4, 1, 1};
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdUpdateBuffer(commands, counts, 0, sizeof four, &four);
    });
    set = SetOf(sparks_, Buffer("secondary"));
    VkCommandBuffer secondary = gpu_.Record(
        [&](VkCommandBuffer commands) {
          Bind(commands, sparks_, set);
          vkCmdDispatchIndirect(commands, counts, 0);
        },
        0, VK_COMMAND_BUFFER_LEVEL_SECONDARY);
    gpu_.Run([&](VkCommandBuffer commands) { vkCmdExecuteCommands(commands, 1, &secondary); });
  }

  void Pushed() {
    const GpuPipeline pipeline = gpu_.MakeCompute(
        sparks_stage_, 1, kType, VK_DESCRIPTOR_SET_LAYOUT_CREATE_PUSH_DESCRIPTOR_BIT_KHR);
    VkDescriptorUpdateTemplate update =
        MakeTemplate(gpu_, pipeline, VK_DESCRIPTOR_UPDATE_TEMPLATE_TYPE_PUSH_DESCRIPTORS_KHR);
    const VkDescriptorBufferInfo first = Buffer("pushed");
    const VkDescriptorBufferInfo second = Buffer("pushed-template");
    gpu_.Run([&](VkCommandBuffer commands) {
      const VkWriteDescriptorSet write{.sType = VK_STRUCTURE_TYPE_WRITE_DESCRIPTOR_SET,
                                       .descriptorCount = 1,
                                       .descriptorType = kType,
                                       .pBufferInfo = &first};
      Bind(commands, pipeline);
      gpu_.Load<PFN_vkCmdPushDescriptorSetKHR>("vkCmdPushDescriptorSetKHR")(
          commands, kCompute, pipeline.layout, 0, 1, &write);
      vkCmdDispatch(commands, 4, 1, 1);
      gpu_.Load<PFN_vkCmdPushDescriptorSetWithTemplateKHR>("vkCmdPushDescriptorSetWithTemplateKHR")(
          commands, update, pipeline.layout, 0, &second);
      vkCmdDispatch(commands, 4, 1, 1);
    });
  }

  void Offsets() {
    const VkPipelineShaderStageCreateInfo camera_stage =
        Stage(gpu_.LoadShader(ShaderPath("camera.comp")));
    const GpuPipeline sparks = gpu_.MakeCompute(sparks_stage_, 1, kDynamic);
    const GpuPipeline camera = gpu_.MakeCompute(camera_stage, 1, kDynamic);
    VkBuffer mixed = Buffer("mixed", 1024, kStorage | kFillable).buffer;
    VkBuffer cameras = Buffer("cameras", 1024, kStorage | kFillable).buffer;
    gpu_.Run([&](VkCommandBuffer commands) {
      for (VkBuffer buffer : {mixed, cameras})
        vkCmdFillBuffer(commands, buffer, 0, VK_WHOLE_SIZE, 0);
    });
    Dispatch(sparks, SetOf(sparks, {mixed, 256, 32}, kDynamic), {256});
    Dispatch(camera, SetOf(camera, {mixed, 0, 16}, kDynamic), {0}, 1);
    VkDescriptorSet set = SetOf(camera, {cameras, 0, 16}, kDynamic);
    for (const uint32_t offset : {0, 256, 256, 512, 512, 512}) Dispatch(camera, set, {offset}, 1);
  }

  VkPhysicalDeviceGraphicsPipelineLibraryFeaturesEXT libraries_{
      VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_GRAPHICS_PIPELINE_LIBRARY_FEATURES_EXT};
  Gpu gpu_{{VK_KHR_PUSH_DESCRIPTOR_EXTENSION_NAME, VK_KHR_PIPELINE_LIBRARY_EXTENSION_NAME,
            VK_EXT_GRAPHICS_PIPELINE_LIBRARY_EXTENSION_NAME},
           &libraries_};
  VkDeviceMemory memory_ = gpu_.Allocate(1 << 20);
  VkDeviceSize count_ = 0;
  const VkPipelineShaderStageCreateInfo sparks_stage_ =
      Stage(gpu_.LoadShader(ShaderPath("sparks.comp")));
  const GpuPipeline sparks_ = gpu_.MakeCompute(sparks_stage_, 1);
};

}  // namespace

// Arguments: the steps, and the one that goes wrong. Submit 1 clears, and submit N + 1 is step N.
void Particles(const Arguments& arguments) {
  struct Settings {
    uint32_t step;
    uint32_t bad_step;
    float far;
  };
  constexpr VkDeviceSize kSize = 16 + 64 * 32;
  Gpu gpu;
  const GpuPipeline pipeline =
      gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("particles.comp"))), 2);
  const GpuBuffer world = gpu.MakeBuffer(kSize, kStorage | kFillable, false);
  const GpuBuffer settings = gpu.MakeBuffer(sizeof(Settings), kStorage);
  VkDescriptorSet set = gpu.MakeSet(pipeline);
  gpu.Write(set, 0, {world.handle, 0, VK_WHOLE_SIZE});
  gpu.Write(set, 1, {settings.handle, 0, VK_WHOLE_SIZE});
  gpu.Run([&](VkCommandBuffer commands) { vkCmdFillBuffer(commands, world.handle, 0, kSize, 0); });
  VkCommandBuffer step = gpu.Record([&](VkCommandBuffer commands) {
    for (const char* name : {"physics", "integrate"}) {
      const VkDebugUtilsLabelEXT label{VK_STRUCTURE_TYPE_DEBUG_UTILS_LABEL_EXT, nullptr, name};
      gpu.Load<PFN_vkCmdBeginDebugUtilsLabelEXT>("vkCmdBeginDebugUtilsLabelEXT")(commands, &label);
    }
    Bind(commands, pipeline, set);
    vkCmdDispatch(commands, 1, 1, 1);
    for (int i = 0; i < 2; ++i)
      gpu.Load<PFN_vkCmdEndDebugUtilsLabelEXT>("vkCmdEndDebugUtilsLabelEXT")(commands);
  });
  // The host's own infinity is no fault of any submit.
  Settings now{0, arguments.size() > 1 ? static_cast<uint32_t>(std::stoul(arguments[1])) : 0,
               INFINITY};
  while (++now.step <= std::stoul(arguments.at(0))) {
    std::memcpy(settings.bytes.data(), &now, sizeof now);
    gpu.Submit(step);
  }
  std::cout << "done" << std::endl;
}

void Bindings(const Arguments& /*arguments*/) { BindingScene().Run(); }

// A buffer for each argument, with that name and filled with its number.
void Names(const Arguments& arguments) {
  Gpu gpu;
  for (size_t i = 0; i < arguments.size(); ++i) {
    const GpuBuffer buffer = gpu.MakeBuffer(4, VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT);
    std::memset(buffer.bytes.data(), static_cast<int>(i), buffer.bytes.size());
    if (!arguments[i].empty()) gpu.Name(buffer.handle, arguments[i].c_str());
  }
  gpu.Run([](VkCommandBuffer) {});
}

// The argument is a number of submits, each with 13 descriptor writes, binds and dispatches that
// do next to nothing.
void Busy(const Arguments& arguments) {
  Gpu gpu;
  const GpuPipeline pipeline = gpu.MakeCompute(Stage(gpu.LoadShader(ShaderPath("sparks.comp"))), 1);
  const GpuBuffer buffer = gpu.MakeBuffer(1 << 20, kStorage);
  std::array<VkDescriptorSet, 13> sets{};
  for (VkDescriptorSet& set : sets) set = gpu.MakeSet(pipeline);
  for (uint64_t i = 0, offset = 0; i < std::stoul(arguments.at(0)); ++i) {
    gpu.Run([&](VkCommandBuffer commands) {
      for (VkDescriptorSet set : sets) {
        gpu.Write(set, 0, {buffer.handle, offset++ % 4096 * 256, 256});
        Bind(commands, pipeline, set);
        vkCmdDispatch(commands, 1, 1, 1);
      }
    });
  }
}

// A buffer of that many bytes of 0x5a. For each line, it reads that back and prints the seconds.
void Large(const Arguments& arguments) {
  const VkDeviceSize size = std::stoul(arguments.at(0));
  Gpu gpu;
  const GpuBuffer buffer =
      gpu.MakeBuffer(size, kStorage | kFillable | VK_BUFFER_USAGE_TRANSFER_SRC_BIT, false);
  const GpuBuffer staging = gpu.MakeBuffer(size, kFillable, false);
  gpu.Name(buffer.handle, "large");
  gpu.Run([&](VkCommandBuffer commands) {
    vkCmdFillBuffer(commands, buffer.handle, 0, size, 0x5a5a5a5a);
  });
  std::vector<char> own(size);
  while (AwaitLine()) {
    const double start = Seconds();
    const VkBufferCopy all{0, 0, size};
    gpu.Run([&](VkCommandBuffer commands) {
      vkCmdCopyBuffer(commands, buffer.handle, staging.handle, 1, &all);
    });
    void* mapped = nullptr;
    Check(vkMapMemory(gpu.device, staging.memory, 0, size, 0, &mapped));
    std::memcpy(own.data(), mapped, size);
    vkUnmapMemory(gpu.device, staging.memory);
    std::cout << (own.back() == 0x5a ? Seconds() - start : -1) << std::endl;
  }
}

// "huge" has 2 GiB. The program writes only its last word and its first, which are 9 and 7.
void Huge(const Arguments& /*arguments*/) {
  Gpu gpu;
  constexpr VkDeviceSize kHugeSize = VkDeviceSize{1} << 31;
  const GpuBuffer buffer = gpu.MakeBuffer(kHugeSize, kStorage | kFillable, false);
  gpu.Name(buffer.handle, "huge");
  gpu.Run([&](VkCommandBuffer commands) {
    vkCmdFillBuffer(commands, buffer.handle, 0, 4, 7);
    vkCmdFillBuffer(commands, buffer.handle, kHugeSize - 4, 4, 9);
  });
  AwaitLine();
}

}  // namespace vkmap::test
