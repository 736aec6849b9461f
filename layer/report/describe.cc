#include "layer/report/describe.h"

#include <utility>

namespace vkmap::layer {
namespace {

struct ShaderNotes {
  bool sent = false;
};

}  // namespace

link::Use Describe(const Use& use, std::vector<link::Shader>& shaders, std::set<uint64_t>* sent) {
  link::Use described{use.at};
  if (use.input) described.attributes = use.input->attributes;
  if (!use.pipeline) return described;
  for (const std::shared_ptr<const Shader>& shader : use.pipeline->shaders) {
    described.shaders.push_back(shader->hash);
    if (sent != nullptr ? sent->insert(shader->hash).second
                        : !std::exchange(shader->own.Get<ShaderNotes>().sent, true)) {
      shaders.push_back(
          {shader->hash, *shader->spirv, shader->function, shader->constants, shader->used});
    }
  }
  return described;
}

link::Resource Describe(const Resource& resource, std::vector<link::Shader>& shaders) {
  link::Resource described{resource.facts, resource.name};
  for (const Use& use : resource.uses) described.uses.push_back(Describe(use, shaders));
  return described;
}

}  // namespace vkmap::layer
