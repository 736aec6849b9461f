#include "tests/new_vulkan/scenes.h"

#include <algorithm>

namespace vkmap::test {
namespace {

std::vector<const char*> NamesOf(const NewGpu::Extensions& extensions) {
  std::vector<const char*> names = {VK_KHR_MAINTENANCE_6_EXTENSION_NAME};
  for (const auto& [name, type] : extensions) names.push_back(name);
  return names;
}

}  // namespace

NewGpu::NewGpu(const Extensions& extensions)
    : features_(Chain(extensions)),
      gpu(NamesOf(extensions), features_.data(), VK_API_VERSION_1_4) {}

std::vector<NewGpu::Features> NewGpu::Chain(const Extensions& extensions) {
  std::vector<Features> chain(extensions.size() + 1);
  chain[0].head.sType = VK_STRUCTURE_TYPE_PHYSICAL_DEVICE_VULKAN_1_4_FEATURES;
  for (size_t i = 0; i < extensions.size(); ++i) {
    chain[i].head.pNext = &chain[i + 1].head;
    chain[i + 1].head.sType = static_cast<VkStructureType>(extensions[i].second);
  }
  return chain;
}

Slice Forgetful::Add(const std::string& name, VkBufferUsageFlags usage, VkDeviceSize size) {
  const Slice whole = pool_.Add(name, std::exchange(used_, used_ + size), size, usage | kAddressed);
  if (name != unflushed_) remembered_.push_back(whole);
  return whole;
}

Slice Forgetful::Put(const std::string& name, const std::vector<uint32_t>& words,
                     VkBufferUsageFlags usage) {
  const Slice part = Add(name, usage).Part(256, words.size() * sizeof(uint32_t));
  std::ranges::copy(words, part.words.begin());
  return part;
}

void Forgetful::Run(const Gpu::Recorder& record) {
  for (const Slice& buffer : remembered_) pool_.Flush(buffer);
  gpu.Run(record);
  for (const Slice& buffer : remembered_) pool_.Invalidate(buffer);
}

VkShaderEXT Forgetful::MakeShaderObject(const std::string& name, VkShaderCreateInfoEXT info) {
  const std::vector<uint32_t> code = ReadSpirv(ShaderPath(name));
  info.sType = VK_STRUCTURE_TYPE_SHADER_CREATE_INFO_EXT;
  info.codeType = VK_SHADER_CODE_TYPE_SPIRV_EXT;
  info.codeSize = std::span(code).size_bytes();
  info.pCode = code.data();
  info.pName = "main";
  VkShaderEXT shader = VK_NULL_HANDLE;
  Check(VK(CreateShadersEXT)(gpu.device, 1, &info, nullptr, &shader));
  gpu.cleanups.emplace_back([this, shader] { VK(DestroyShaderEXT)(gpu.device, shader, nullptr); });
  return shader;
}

}  // namespace vkmap::test
