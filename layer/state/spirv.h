// Finds what one entry point of a SPIR-V module reads and writes. That is all that the layer needs
// to know. The command reflects the types.
#ifndef VKMAP_LAYER_STATE_SPIRV_H_
#define VKMAP_LAYER_STATE_SPIRV_H_

#include <cstdint>
#include <span>
#include <string_view>
#include <vector>

#include "common/link/messages.h"
#include "layer/vulkan/dispatch.h"

namespace vkmap::layer {

// A bit for each kind of float that a shader may store somewhere.
using Floats = uint8_t;
inline constexpr Floats kHalfFloats = 1;
inline constexpr Floats kBrainFloats = 2;
inline constexpr Floats kSingleFloats = 4;
inline constexpr Floats kDoubleFloats = 8;

// A shader's variable that stands for a descriptor, or for an array of them.
struct Variable {
  enum class Usage {
    kNone,   // The code never refers to it.
    kMaybe,  // The instruction that does, or the entry point that runs, is not known here.
    kSure,
  };

  uint32_t set = 0;
  uint32_t binding = 0;
  Usage usage = Usage::kNone;
  bool read_only = false;  // It is declared so, or the code never stores to it.
  // These are for a descriptor heap, which has no layout to say what a binding holds.
  VkDescriptorType type = VK_DESCRIPTOR_TYPE_SAMPLER;  // That value stands for no resource.
  SpirvResource kind = kOtherVariable;
  uint32_t count = 1;  // It is 0 if the code does not fix the length of the array.
  bool write_only = false;
  Floats stored = 0;
};

// A device address that a shader takes from its push constants or from a buffer, and then follows.
struct Pointer {
  uint32_t set = 0;  // These three say where the address is. The set may be link::kPushConstants.
  uint32_t binding = 0;
  uint32_t offset = 0;
  uint32_t type = 0;  // The id of the pointer's type.
  bool reads = false;
  bool writes = false;
  Floats stored = 0;
};

struct EntryPoint {
  uint32_t function = 0;  // Its id, or 0 if the module has no such entry point.
  std::vector<Variable> variables;
  std::vector<link::UsedVariable> used;  // Of all kinds, by id.
  std::vector<Pointer> pointers;
  bool uses_addresses = false;
  bool writes_elsewhere = false;  // It stores to an address that is not among `pointers`.
  bool indexes_heap = false;      // It picks descriptors from the heap by itself, with no bindings.
};

// The module may be malformed.
EntryPoint ScanSpirv(std::span<const uint32_t> words, std::string_view name,
                     VkShaderStageFlagBits stage);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SPIRV_H_
