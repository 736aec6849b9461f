// The functions of the next layer or the driver that this one calls.
#ifndef VKMAP_LAYER_VULKAN_DISPATCH_H_
#define VKMAP_LAYER_VULKAN_DISPATCH_H_

#include <vulkan/vulkan.h>

#include "layer/vulkan/address_commands.h"
#include "layer/vulkan/chain.h"
#include "layer/vulkan/descriptor_heap.h"
#include "layer/vulkan/generated_commands.h"
#include "layer/vulkan/newer.h"
#include "registry.inc"

namespace vkmap::layer {

// A member with a core name holds whichever spelling of its function the next layer has.
#define VKMAP_MEMBER(name) PFN_vk##name name = nullptr;

struct InstanceFunctions {
  PFN_vkGetInstanceProcAddr GetInstanceProcAddr = nullptr;
  VKMAP_INSTANCE_FUNCTIONS(VKMAP_MEMBER)
};

struct DeviceFunctions {
  PFN_vkGetDeviceProcAddr GetDeviceProcAddr = nullptr;
  VKMAP_DEVICE_FUNCTIONS(VKMAP_MEMBER)
};

#undef VKMAP_MEMBER

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_DISPATCH_H_
