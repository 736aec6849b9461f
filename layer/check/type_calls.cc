// Offers the emulated types, and the larger atom, wherever the driver speaks of memory types.
#include <span>
#include <tuple>

#include "common/link/faults.h"
#include "layer/hooks/hooks.h"

namespace vkmap::layer {
namespace {

void Offer(VkPhysicalDeviceProperties& properties) {
  properties.limits.nonCoherentAtomSize = link::kAtomSize;
}
void Offer(VkPhysicalDeviceProperties2& properties) { Offer(properties.properties); }
void Offer(VkPhysicalDeviceMemoryProperties& properties) {
  properties = MemoryTypes(properties).offered();
}
void Offer(VkPhysicalDeviceMemoryProperties2& properties) { Offer(properties.memoryProperties); }

template <auto Next, typename Properties>
void Describe(VkPhysicalDevice physical, Properties* out) {
  (InstanceOf(physical).next.*Next)(physical, out);
  Offer(*out);
}

void Offer(const MemoryTypes& types, VkMemoryRequirements* out) {
  types.Offer(out->memoryTypeBits);
}
void Offer(const MemoryTypes& types, VkMemoryRequirements2* out) {
  Offer(types, &out->memoryRequirements);
}

// For a function whose last argument gets the requirements.
template <auto Next, typename... Args>
void Require(VkDevice handle, Args... args) {
  const Device& device = DeviceOf(handle);
  (device.next.*Next)(handle, args...);
  Offer(device.types, std::get<sizeof...(args) - 1>(std::tuple(args...)));
}

// What is imported has other writers, so it stays coherent.
constexpr auto kImport = [](Device& device, auto, auto, auto* out) {
  device.types.Offer(out->memoryTypeBits, false);
};

constexpr auto kVideo = [](Device& device, auto, const uint32_t* count,
                           VkVideoSessionMemoryRequirementsKHR* out) {
  for (auto& one : std::span(out, out != nullptr ? *count : 0))
    Offer(device.types, &one.memoryRequirements);
};

}  // namespace

#define VKMAP_DESCRIBE(name) VKMAP_HOOK_AS(name, Describe<&InstanceFunctions::name>)
#define VKMAP_REQUIRE(name) VKMAP_HOOK_AS(name, Require<&DeviceFunctions::name>)

std::vector<Hook> TypeHooks() {
  return {
      VKMAP_DESCRIBE(GetPhysicalDeviceMemoryProperties),
      VKMAP_DESCRIBE(GetPhysicalDeviceMemoryProperties2),
      VKMAP_DESCRIBE(GetPhysicalDeviceProperties),
      VKMAP_DESCRIBE(GetPhysicalDeviceProperties2),
      VKMAP_REQUIRE(GetAccelerationStructureMemoryRequirementsNV),
      VKMAP_REQUIRE(GetBufferMemoryRequirements),
      VKMAP_REQUIRE(GetBufferMemoryRequirements2),
      VKMAP_REQUIRE(GetDeviceBufferMemoryRequirements),
      VKMAP_REQUIRE(GetDeviceImageMemoryRequirements),
      VKMAP_REQUIRE(GetGeneratedCommandsMemoryRequirements),
      VKMAP_REQUIRE(GetGeneratedCommandsMemoryRequirementsNV),
      VKMAP_REQUIRE(GetImageMemoryRequirements),
      VKMAP_REQUIRE(GetImageMemoryRequirements2),
      VKMAP_REQUIRE(GetPipelineIndirectMemoryRequirementsNV),
      VKMAP_NOTE(After, GetMemoryFdPropertiesKHR, kImport),
      VKMAP_NOTE(After, GetMemoryHostPointerPropertiesEXT, kImport),
      VKMAP_NOTE(After, GetVideoSessionMemoryRequirementsKHR, kVideo),
  };
}

}  // namespace vkmap::layer
