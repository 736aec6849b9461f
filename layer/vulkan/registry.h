// What Vulkan's registry says of functions and extensions. The driver may be years newer than the
// registry that the layer was built with. The names of functions lack the "vk".
#ifndef VKMAP_LAYER_VULKAN_REGISTRY_H_
#define VKMAP_LAYER_VULKAN_REGISTRY_H_

#include <string>
#include <string_view>
#include <vector>

namespace vkmap::layer {

// A name that all spellings of a function have in common: its core name, if it has or gets one.
std::string_view StemOf(std::string_view name);

// The spellings under which a driver may have a function of this core name. Those of extensions
// come first, as they are there only if enabled, while the core's may be there without working. An
// extension's name has no other spelling, as a later function of that stem may differ from it.
std::vector<std::string> SpellingsOf(std::string_view name);

// These say whether commands.txt has a command under [harmless], and under [by_address].
bool IsHarmless(std::string_view command);
bool UsesOnlyAddresses(std::string_view command);

bool IsKnownExtension(std::string_view name);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_VULKAN_REGISTRY_H_
