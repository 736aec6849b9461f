// The process's instances and devices, and the tables of each device.
#ifndef VKMAP_LAYER_STATE_DEVICE_H_
#define VKMAP_LAYER_STATE_DEVICE_H_

#include <vulkan/vk_layer.h>

#include <atomic>
#include <condition_variable>
#include <deque>
#include <functional>
#include <map>
#include <memory>
#include <mutex>
#include <shared_mutex>
#include <unordered_map>
#include <unordered_set>
#include <vector>

#include "layer/check/emulated_types.h"
#include "layer/state/command_buffer.h"
#include "layer/state/objects.h"
#include "layer/state/submits.h"

namespace vkmap::layer {

struct Instance {
  VkInstance handle = VK_NULL_HANDLE;
  InstanceFunctions next;
  uint32_t version = 0;  // That the program asked for.
};

// What one VkSubmitInfo does to the tables, once all that it waits for has been submitted.
struct Batch {
  using Values = std::vector<std::pair<VkSemaphore, uint64_t>>;
  Values waits;  // A binary semaphore's value means nothing.
  Values signals;
  std::vector<Transition> transitions;

  // Under `vkmap check`.
  Accesses accesses;
  VkFence fence = VK_NULL_HANDLE;
  uint64_t submit = 0;
  std::shared_ptr<const Stack> stack;
};

struct Queue {
  VkQueue handle = VK_NULL_HANDLE;
  size_t index = 0;  // Among the device's.
  uint32_t family = 0;
  VkQueueFlags flags = 0;
  // Held around every use of it, by the program or the layer. Taken before Process::mutex.
  std::timed_mutex mutex;
  std::deque<Batch> waiting;        // Guarded by Process::mutex.
  std::vector<std::string> labels;  // The program's to synchronize.
};

// Descriptors that the program has asked for as bytes, by the hash of those. Those that go unused
// are forgotten, since nothing says when one is no longer needed.
class DescriptorCache {
 public:
  void Put(uint64_t hash, Descriptor descriptor);
  const Descriptor* Find(uint64_t hash);

 private:
  std::unordered_map<uint64_t, Descriptor> recent_;
  std::unordered_map<uint64_t, Descriptor> old_;
};

struct Device {
  template <typename Handle, typename Value>
  using Table = std::unordered_map<Handle, Value>;

  // Constant.
  VkDevice handle = VK_NULL_HANDLE;
  VkPhysicalDevice physical = VK_NULL_HANDLE;
  const Instance* instance = nullptr;
  DeviceFunctions next;
  PFN_vkSetDeviceLoaderData set_loader_data = nullptr;
  uint32_t version = 0;
  VkPhysicalDeviceMemoryProperties memory_properties{};  // The driver's,
  MemoryTypes types;                                     // and the program's.
  bool is_processor = false;
  bool imports_pages = false;
  bool imageless_framebuffers = false;
  std::deque<Queue> queues;
  UnfollowedSet unknown_extensions;

  // Shared by the host's work on images, and held by the layer while it copies such an image.
  std::shared_mutex host_images;
  std::atomic<bool> queues_wanted = false;  // By the layer, which the program should let in.

  // The next layer's functions, by their number in unfollowed.h. Each is loaded at its first use.
  std::array<std::atomic<PFN_vkVoidFunction>, link::Unfollowed::kMost> unfollowed_commands{};
  // The program has recorded something that the layer does not follow, and that may use any buffer.
  std::atomic<bool> may_use_any_buffer = false;

  // Guarded by Process::mutex.
  Table<VkDeviceMemory, std::shared_ptr<Memory>> memories;
  Table<VkBuffer, ResourcePtr> buffers;
  Table<VkImage, ResourcePtr> images;
  Table<VkBufferView, View> buffer_views;
  Table<VkImageView, View> image_views;
  Table<VkSwapchainKHR, std::vector<ResourcePtr>> swapchains;
  Table<VkShaderModule, std::shared_ptr<Shader>> shaders;
  Table<VkPipeline, std::shared_ptr<const Pipeline>> pipelines;
  Table<VkDescriptorSetLayout, SetLayoutPtr> set_layouts;
  Table<VkPipelineLayout, std::vector<SetLayoutPtr>> pipeline_layouts;
  Table<VkDescriptorPool, std::unordered_set<VkDescriptorSet>> descriptor_pools;
  Table<VkDescriptorSet, std::shared_ptr<DescriptorSet>> sets;
  Table<VkDescriptorUpdateTemplate, UpdateTemplate> templates;
  Table<VkRenderPass, RenderPass> render_passes;
  Table<VkFramebuffer, Framebuffer> framebuffers;
  Table<VkCommandPool, std::unordered_set<VkCommandBuffer>> command_pools;
  Table<VkSemaphore, uint64_t> timelines;  // The value that each will reach without the program.
  std::multimap<VkDeviceAddress, ResourcePtr> addresses;  // Buffers may overlap.
  VkDeviceSize largest_addressed = 0;
  DescriptorCache descriptor_bytes;
  Table<VkDescriptorType, size_t> descriptor_sizes;
  Flights flights;
  uint64_t batches = 0;
  uint64_t last_checked = 0;  // Of the submits.

  bool had_waited = false;  // Some batch did, at the last Advance.
  bool astray = false;      // A submit has failed, so the tables are ahead of the device.
  bool in_use = false;      // By the layer's own thread.
  bool closing = false;     // So it may not begin to be.
  ResourcePtr copying;      // What a submit of the layer's reads,
  std::vector<std::function<void()>> deferred;  // and what is to be destroyed after that.

  Queue* FindQueue(VkQueue queue);
  // Whether some submit waits for a signal that the program has yet to give. Waiting for the
  // device could then be waiting for the program. Needs Process::mutex.
  bool IsBlocked();
  // Applies the batches that no longer wait, in the order in which they will run. Needs it too.
  void Advance();
  // Notes a signal, and returns whether that raises a timeline. Needs it too.
  bool Raise(VkSemaphore semaphore, uint64_t value);
};

struct Process {
  std::mutex mutex;  // Guards all below, and is never held while waiting.
  std::condition_variable changed;
  // By the loader's dispatch key.
  std::unordered_map<const void*, std::unique_ptr<Instance>> instances;
  std::unordered_map<const void*, std::unique_ptr<Device>> devices;
  std::unordered_map<VkCommandBuffer, CommandBuffer> command_buffers;
  std::atomic<uint64_t> removals = 0;  // From those three, which ends what threads remember.

  std::map<uint64_t, ResourcePtr> listed;  // By id.
  std::vector<uint64_t> unlisted;          // Of those that were reported.
  uint64_t last_id = 0;
  uint64_t last_memory = 0;

  void List(const ResourcePtr& resource);
  void Unlist(Resource& resource);
};

// It is never destroyed, as threads may call Vulkan while the process exits.
Process& TheProcess();

// The same for an object and all that come from it.
inline const void* KeyOf(const void* dispatchable) {
  return *static_cast<const void* const*>(dispatchable);
}

// These take Process::mutex, unless the thread asked for the same one last time.
Instance& InstanceOf(const void* dispatchable);
Device& DeviceOf(const void* dispatchable);
CommandBuffer& CommandsOf(VkCommandBuffer handle);

// A copy of what `table` has for `key`, or else an empty value.
template <typename Map>
typename Map::mapped_type Get(const Map& table, const typename Map::key_type& key) {
  const auto found = table.find(key);
  return found == table.end() ? typename Map::mapped_type{} : found->second;
}

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_DEVICE_H_
