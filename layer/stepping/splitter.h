// Gets between the hooks and the driver, and records each command into a piece as well.
#ifndef VKMAP_LAYER_STEPPING_SPLITTER_H_
#define VKMAP_LAYER_STEPPING_SPLITTER_H_

#include <vector>

#include "layer/state/observer.h"

namespace vkmap::layer {

class Splitter final : public Observer {
 public:
  std::vector<Hook> Replacements() override;
  void BeforeCreateDevice(Device& device, CreateInfo<VkDeviceCreateInfo>& create) override;
  void AfterCreateDevice(Device& device) override;
  void OnFreeCommands(const CommandBuffer& commands) override;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_SPLITTER_H_
