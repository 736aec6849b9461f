// Small programs that use what only a current driver has. They are compiled with the current
// headers, so they also check the layer's own copies of those structures.
#ifndef VKMAP_TESTS_NEW_VULKAN_SCENES_H_
#define VKMAP_TESTS_NEW_VULKAN_SCENES_H_

#include <array>
#include <string>
#include <utility>
#include <vector>

#include "tests/programs/pool.h"

namespace vkmap::test {

inline constexpr VkDeviceSize kPage = 4096;
inline constexpr VkBufferUsageFlags kAddressed = VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT;

// A device with Vulkan 1.4, and with more extensions. Each comes with the type of its structure of
// features, and all of those features are on.
class NewGpu {
 public:
  using Extensions = std::vector<std::pair<const char*, int32_t>>;

  explicit NewGpu(const Extensions& extensions);

 private:
  struct Features {
    VkBaseOutStructure head;
    std::array<VkBool32, 62> flags;
  };

  static std::vector<Features> Chain(const Extensions& extensions);

  std::vector<Features> features_;

 public:
  Gpu gpu;
};

// Debian's loader may be too old to export Vulkan 1.4's functions to the linker.
#define VK(name) gpu.Load<PFN_vk##name>("vk" #name)

// Buffers in one mapped allocation, of which the host may forget to flush one.
class Forgetful : public NewGpu {
 public:
  Forgetful(const Extensions& extensions, std::string unflushed)
      : NewGpu(extensions), unflushed_(std::move(unflushed)) {}

  Slice Add(const std::string& name, VkBufferUsageFlags usage = 0, VkDeviceSize size = kPage);
  // Returns the place of `words`, which start 256 bytes into a new buffer.
  Slice Put(const std::string& name, const std::vector<uint32_t>& words,
            VkBufferUsageFlags usage = 0);
  VkDeviceAddress AddressOf(const Slice& slice) const {
    return gpu.AddressOf(slice.buffer) + slice.offset;
  }
  // Flushes, runs the commands and invalidates.
  void Run(const Gpu::Recorder& record);

  VkShaderEXT MakeShaderObject(const std::string& name, VkShaderCreateInfoEXT info);

 private:
  const std::string unflushed_;
  Pool pool_{gpu, 1024 * kPage, true};
  VkDeviceSize used_ = 0;
  std::vector<Slice> remembered_;
};

// Each of these runs a scene from a file of its own. The arguments are a case and the unflushed
// buffer.
void Addresses(const std::string& name, const std::string& unflushed);
void Generated(const std::string& name, const std::string& unflushed);
void NewImages(const std::string& name, const std::string& unflushed);
void Heaps(const std::string& name, const std::string& unflushed);

}  // namespace vkmap::test

#endif  // VKMAP_TESTS_NEW_VULKAN_SCENES_H_
