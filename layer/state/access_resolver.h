// Works out what the commands of a batch do to resources, when the batch is submitted.
#ifndef VKMAP_LAYER_STATE_ACCESS_RESOLVER_H_
#define VKMAP_LAYER_STATE_ACCESS_RESOLVER_H_

#include <map>
#include <optional>
#include <set>
#include <string>
#include <tuple>
#include <unordered_map>
#include <vector>

#include "layer/state/device.h"
#include "layer/state/draws.h"

namespace vkmap::layer {

// It notes on each resource how it is used, and gives the batch its transitions and the accesses
// that observers want. It needs Process::mutex.
class AccessResolver {
 public:
  // `family` is that of the queue. With `wants_writes`, the batch lists every write.
  AccessResolver(Device& device, Batch& batch, uint32_t family, bool wants_writes);

  // `labels` are the debug labels around the whole command buffer.
  void Resolve(const CommandBuffer& commands, const std::string& labels, int depth = 0);

 private:
  // Where it has got to in one command buffer.
  struct Cursor {
    const Recording& recording;
    const std::string labels;
    std::unordered_map<uint32_t, size_t> listed_labels;  // To their places in the batch's.
    const Command* command = nullptr;
    const Command* last_shaded = nullptr;  // The last one that ran shaders.
  };
  // One variable of a pipeline that the command runs.
  struct Site {
    ShaderUse by;
    const Variable& variable;
    Reach reach;
    std::shared_ptr<Access::Shaders> shaders;  // It is made for the first access that is listed.
  };
  // An array whose descriptors are in the batch's list already.
  struct ListedArray {
    std::shared_ptr<Access::Shaders> shaders;
    std::set<std::tuple<uint64_t, uint32_t, size_t>> known;  // Their hashes, sets and labels.
  };

  std::pair<const ResourcePtr*, Range> Locate(const Target& target);
  bool Wants(const Resource& resource, bool writes) const;
  size_t Label();
  void Touch(const ResourcePtr& resource, bool writes);
  void List(Access access);

  void ResolveDirect(const DirectAccess& access);
  void ResolveShaders();
  void ResolveVertices(const Bindings& bindings, const PipelinePtr& pipeline, bool repeated);
  void ResolvePipeline(const Bindings& bindings, const PipelinePtr& pipeline);
  void ResolveSet(const BoundSet& bound, Site& site);
  void ResolveArray(DescriptorSet& set, Site& site);
  void ResolveFound(const FoundDescriptors& found, Site& site);
  void ResolveDescriptor(const Descriptor& descriptor, Site& site, uint64_t dynamic_offset = 0);
  void ListDescriptor(const Descriptor& descriptor, Site& site, Range range);

  Device& device_;
  Batch& batch_;
  const uint32_t family_;
  const bool wants_writes_;
  const bool lists_;  // Some accesses are wanted.
  Cursor* at_ = nullptr;
  // By set, binding, and whether the shaders may write.
  std::map<std::tuple<const DescriptorSet*, uint32_t, bool>, ListedArray> arrays_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_ACCESS_RESOLVER_H_
