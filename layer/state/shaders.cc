#include "layer/state/shaders.h"

#include <algorithm>
#include <array>
#include <cstdio>
#include <cstring>
#include <tuple>

#include "common/base/ranges.h"

namespace vkmap::layer {
namespace {

void Merge(const Variable& variable, std::vector<Variable>& variables) {
  const auto place = [](const Variable& one) { return std::tuple(one.set, one.binding); };
  const auto known = std::ranges::lower_bound(variables, place(variable), {}, place);
  if (known == variables.end() || place(*known) != place(variable)) {
    variables.insert(known, variable);
  } else if (known->usage == Variable::Usage::kNone) {
    *known = variable;
  } else if (variable.usage != Variable::Usage::kNone) {
    known->usage = std::max(known->usage, variable.usage);
    known->read_only &= variable.read_only;
    known->write_only &= variable.write_only;
    known->stored |= variable.stored;
  }
}

BindingMapping FindMapping(const Variable& variable, std::span<const BindingMapping> mappings) {
  const auto found = std::ranges::find_if(mappings, [&](const BindingMapping& one) {
    return one.set == variable.set && (one.resources & variable.kind) != 0 &&
           Contains({one.first_binding, one.binding_count}, {variable.binding, 1});
  });
  return found != mappings.end() ? *found : BindingMapping{.source = BindingMapping::Source::kNone};
}

}  // namespace

ShaderModule::ShaderModule(std::span<const uint32_t> spirv)
    : spirv_(std::make_shared<std::string>(reinterpret_cast<const char*>(spirv.data()),
                                           spirv.size_bytes())),
      hash_(std::hash<std::string>()(*spirv_)) {}

std::shared_ptr<const Shader> ShaderModule::Specialize(const char* entry_point,
                                                       VkShaderStageFlagBits stage,
                                                       const VkSpecializationInfo* specialization) {
  std::vector<link::Constant> constants;
  std::string key = std::to_string(stage) + " " + entry_point;
  for (uint32_t i = 0; specialization != nullptr && i < specialization->mapEntryCount; ++i) {
    const VkSpecializationMapEntry& entry = specialization->pMapEntries[i];
    if (entry.size == 0 || !EndsBy({entry.offset, entry.size}, specialization->dataSize)) continue;
    link::Constant& constant = constants.emplace_back(link::Constant{entry.constantID});
    std::memcpy(&constant.value, static_cast<const char*>(specialization->pData) + entry.offset,
                std::min(entry.size, sizeof constant.value));
    key += " " + std::to_string(constant.id) + "=" + std::to_string(constant.value);
  }
  const uint64_t hash = hash_ ^ std::hash<std::string>()(key);
  if (std::shared_ptr<const Shader> known = shaders_[hash].lock()) return known;
  const std::span words(reinterpret_cast<const uint32_t*>(spirv_->data()),
                        spirv_->size() / sizeof(uint32_t));
  const auto shader = std::make_shared<const Shader>(
      Shader{ScanSpirv(words, entry_point, stage), hash, spirv_, std::move(constants)});
  shaders_[hash] = shader;
  return shader;
}

std::string ShaderModule::NameFor(std::string_view entry_point) const {
  if (!name.empty()) return name;
  if (entry_point != "main") return std::string(entry_point);
  std::array<char, 16> made{};
  std::snprintf(made.data(), made.size(), "shader-%08x", static_cast<uint32_t>(hash_));
  return made.data();
}

void Pipeline::Add(const std::shared_ptr<const Shader>& shader,
                   std::optional<std::span<const BindingMapping>> mappings) {
  lacks_code |= !shader;
  if (!shader) return;
  shaders.push_back(shader);
  hash = hash * 31 + shader->hash;
  uses_addresses |= shader->uses_addresses;
  writes_elsewhere |= shader->writes_elsewhere;
  indexes_heap |= shader->indexes_heap;
  for (const Variable& variable : shader->variables) {
    if (!mappings) {
      Merge(variable, variables);
    } else if (variable.type != VK_DESCRIPTOR_TYPE_SAMPLER) {
      mapped.emplace_back(variable, FindMapping(variable, *mappings));
    }
  }
}

void Pipeline::AddLibrary(const Pipeline& library) {
  shaders.insert(shaders.end(), library.shaders.begin(), library.shaders.end());
  hash = hash * 31 + library.hash;
  for (const Variable& variable : library.variables) Merge(variable, variables);
  mapped.insert(mapped.end(), library.mapped.begin(), library.mapped.end());
  indexes_heap |= library.indexes_heap;
  if (library.input) input = library.input;
  dynamic_strides |= library.dynamic_strides;
  uses_addresses |= library.uses_addresses;
  writes_elsewhere |= library.writes_elsewhere;
  lacks_code |= library.lacks_code;
  if (name.empty()) name = library.name;
}

}  // namespace vkmap::layer
