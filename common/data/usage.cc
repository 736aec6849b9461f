#include "common/data/usage.h"

#include <vulkan/vulkan.h>

#include <utility>

#include "absl/strings/str_cat.h"

namespace vkmap::data {
namespace {

std::vector<std::string> Names(uint64_t flags,
                               std::initializer_list<std::pair<uint64_t, const char*>> known) {
  std::vector<std::string> names;
  for (const auto& [bit, name] : known) {
    if ((flags & bit) != 0) names.emplace_back(name);
    flags &= ~bit;
  }
  if (flags != 0) names.push_back(absl::StrCat("0x", absl::Hex(flags)));
  return names;
}

}  // namespace

std::vector<std::string> UsageNames(uint64_t usage, bool image) {
  if (image) {
    return Names(usage, {{VK_IMAGE_USAGE_DEPTH_STENCIL_ATTACHMENT_BIT, "depth"},
                         {VK_IMAGE_USAGE_COLOR_ATTACHMENT_BIT, "color"},
                         {VK_IMAGE_USAGE_STORAGE_BIT, "storage"},
                         {VK_IMAGE_USAGE_SAMPLED_BIT, "sampled"},
                         {VK_IMAGE_USAGE_INPUT_ATTACHMENT_BIT, "input"},
                         {VK_IMAGE_USAGE_TRANSIENT_ATTACHMENT_BIT, "transient"},
                         {VK_IMAGE_USAGE_TRANSFER_SRC_BIT, "transfer-src"},
                         {VK_IMAGE_USAGE_TRANSFER_DST_BIT, "transfer-dst"}});
  }
  return Names(usage, {{VK_BUFFER_USAGE_RESOURCE_DESCRIPTOR_BUFFER_BIT_EXT |
                            VK_BUFFER_USAGE_SAMPLER_DESCRIPTOR_BUFFER_BIT_EXT,
                        "descriptors"},
                       {VK_BUFFER_USAGE_VERTEX_BUFFER_BIT, "vertex"},
                       {VK_BUFFER_USAGE_INDEX_BUFFER_BIT, "index"},
                       {VK_BUFFER_USAGE_STORAGE_BUFFER_BIT, "storage"},
                       {VK_BUFFER_USAGE_UNIFORM_BUFFER_BIT, "uniform"},
                       {VK_BUFFER_USAGE_INDIRECT_BUFFER_BIT, "indirect"},
                       {VK_BUFFER_USAGE_STORAGE_TEXEL_BUFFER_BIT, "storage-texel"},
                       {VK_BUFFER_USAGE_UNIFORM_TEXEL_BUFFER_BIT, "uniform-texel"},
                       {VK_BUFFER_USAGE_SHADER_DEVICE_ADDRESS_BIT, "addressed"},
                       {VK_BUFFER_USAGE_TRANSFER_SRC_BIT, "transfer-src"},
                       {VK_BUFFER_USAGE_TRANSFER_DST_BIT, "transfer-dst"}});
}

std::vector<std::string> MemoryFlagNames(uint32_t flags) {
  return Names(flags, {{VK_MEMORY_PROPERTY_DEVICE_LOCAL_BIT, "device_local"},
                       {VK_MEMORY_PROPERTY_HOST_VISIBLE_BIT, "host_visible"},
                       {VK_MEMORY_PROPERTY_HOST_COHERENT_BIT, "host_coherent"},
                       {VK_MEMORY_PROPERTY_HOST_CACHED_BIT, "host_cached"},
                       {VK_MEMORY_PROPERTY_LAZILY_ALLOCATED_BIT, "lazily_allocated"},
                       {VK_MEMORY_PROPERTY_PROTECTED_BIT, "protected"}});
}

}  // namespace vkmap::data
