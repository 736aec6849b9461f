// What a command buffer will do to resources when it is submitted, and doing that to the tables.
#ifndef VKMAP_LAYER_STATE_COMMAND_BUFFER_H_
#define VKMAP_LAYER_STATE_COMMAND_BUFFER_H_

#include <array>
#include <map>
#include <memory>
#include <string>
#include <vector>

#include "layer/state/access.h"
#include "layer/state/objects.h"
#include "layer/state/transitions.h"

namespace vkmap::layer {

struct BoundSet {
  SetLayoutPtr layout;
  std::shared_ptr<DescriptorSet> set;  // Null if it lies in a descriptor buffer,
  VkDeviceAddress address = 0;         // here.
  std::vector<uint32_t> dynamic_offsets;
  bool pushed = false;
};

// The commands that matter, in the order of each kind. A label is an index into `labels`.
struct Recording {
  struct SetUse {
    std::shared_ptr<const Pipeline> pipeline;
    uint32_t index = 0;
    BoundSet bound;
    size_t label = 0;
  };
  struct Write {
    ResourcePtr resource;
    size_t label = 0;
  };

  std::vector<SetUse> sets;
  std::vector<std::pair<ResourcePtr, Use>> buffers;
  std::vector<Write> writes;
  std::vector<Transition> transitions;
  std::vector<std::string> labels{""};
  bool runs_shaders = false;
  UnfollowedSet unfollowed_things;
  // Under `vkmap check`: all but the descriptors', which may change until the submit.
  std::vector<Access> accesses;
  bool unfollowed = false;
  bool waits_for_host = false;

  void Clear();
  // For a secondary command buffer.
  void Append(const Recording& other);
  // Of an image, or of a buffer with the ranges added too.
  void AddWrite(const ResourcePtr& resource);
  // Unless the resource is of no interest to `vkmap check`.
  void Add(Access access);
  size_t label() const { return labels.size() - 1; }
};

// For the one thread that records it.
struct CommandBuffer {
  struct Bindings {
    std::shared_ptr<const Pipeline> pipeline;
    std::vector<BoundSet> sets;
    uint64_t changed = 0;  // A bit for each set that no draw or dispatch has used as it is.
  };
  struct BoundBuffer {
    ResourcePtr resource;
    VkDeviceSize offset = 0;
    VkDeviceSize size = VK_WHOLE_SIZE;
    VkDeviceSize stride = 0;
  };
  // What a command buffer starts without.
  struct State {
    std::array<Bindings, 3> points;  // Graphics, compute and ray tracing.
    std::vector<VkDeviceAddress> descriptor_buffers;
    std::vector<BoundBuffer> vertices;
    BoundBuffer indices;
    std::shared_ptr<const VertexInput> input;
    bool vertices_changed = false;
    std::vector<std::string> open_labels;
  };

  Device* device = nullptr;
  std::string name;  // Guarded by Process::mutex.
  State state;
  Recording recording;

  // `number` is from unfollowed.h. Unless it works `by_address`, it may use any buffer.
  void NoteUnfollowed(size_t number, bool by_address = false);
  Bindings& At(VkPipelineBindPoint point) { return state.points[std::min<uint32_t>(point, 2)]; }
};

// These need Process::mutex. `family` is that of the queue.

// Before a submit: notes how the resources are bound, and adds the accesses that are wanted.
void NoteUses(const CommandBuffer& commands, uint32_t family, uint64_t submit,
              const std::string& outer_labels, bool wants_writes, Accesses& accesses);

inline std::string TextOf(const VkDebugUtilsLabelEXT& label) {
  return label.pLabelName != nullptr ? label.pLabelName : "";
}
// Joins two debug labels, of which either may be empty.
std::string JoinLabels(const std::string& outer, const std::string& inner);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_COMMAND_BUFFER_H_
