#include "layer/report/describe.h"

#include <set>
#include <utility>

#include "layer/state/device.h"

namespace vkmap::layer {
namespace {

// `is_new` says which shaders' code goes into `shaders`.
template <typename IsNew>
link::Use Describe(const Use& use, std::vector<link::Shader>& shaders, IsNew is_new) {
  link::Use described{use.at};
  if (use.input) described.attributes = use.input->attributes;
  if (!use.pipeline) return described;
  for (const std::shared_ptr<Shader>& shader : use.pipeline->shaders) {
    described.shaders.push_back(shader->code.hash);
    if (is_new(*shader)) shaders.push_back(shader->code);
  }
  return described;
}

}  // namespace

link::Use Report(const Use& use, std::vector<link::Shader>& shaders) {
  return Describe(use, shaders,
                  [](Shader& shader) { return !std::exchange(shader.reported, true); });
}

link::Resource Report(const Resource& resource, std::vector<link::Shader>& shaders) {
  link::Resource described{resource.facts, resource.name};
  for (const Use& use : resource.uses) described.uses.push_back(Report(use, shaders));
  return described;
}

link::Listing ReportChanges() {
  Process& process = TheProcess();
  link::Listing listing{.removed = std::exchange(process.unlisted, {})};
  for (const auto& [id, resource] : process.listed) {
    const char* obstacle = FindObstacle(*resource);
    resource->changed |= std::exchange(resource->reported_obstacle, obstacle) != obstacle;
    if (!std::exchange(resource->changed, false)) continue;
    resource->reported = true;
    listing.changed.push_back(Report(*resource, listing.shaders));
    if (obstacle != nullptr) listing.changed.back().obstacle = obstacle;
  }
  return listing;
}

link::Stop ReportWrites(link::Stop::Place place, const Writes& writes) {
  link::Stop stop{place};
  std::set<uint64_t> sent;
  const auto is_new = [&](const Shader& shader) { return sent.insert(shader.code.hash).second; };
  for (const auto& [key, use] : writes) {
    link::Subject subject{key.resource, key.labels};
    if (use.pipeline) subject.uses.push_back(Describe(use, stop.shaders, is_new));
    stop.subjects.push_back(std::move(subject));
  }
  return stop;
}

}  // namespace vkmap::layer
