// Remembers the calls that bind or set something in a command buffer, to make them again in
// another. No command buffer starts with what an earlier one has left.
#ifndef VKMAP_LAYER_STEPPING_BOUND_STATE_H_
#define VKMAP_LAYER_STEPPING_BOUND_STATE_H_

#include <cstring>
#include <functional>
#include <optional>
#include <string>
#include <tuple>
#include <type_traits>
#include <utility>
#include <vector>

#include "layer/state/device.h"

namespace vkmap::layer {

// One such call, with copies of all that its arguments point at.
class StateCall {
 public:
  // A call replaces an earlier one of the same function, if they have the same key. Where the
  // numbers among its arguments say what is set, as in vkCmdSetViewport, it must be `keyed` by
  // them.
  template <typename... Args>
  StateCall(const Device& device, void (*function)(VkCommandBuffer, Args...), const char* name,
            bool keyed, Args... args)
      : device_(&device), key_(name), keyed_(keyed) {
    replay_ = [function, kept = std::tuple<Args...>{Take(args)...}](VkCommandBuffer commands) {
      std::apply([&](auto... same) { function(commands, same...); }, kept);
    };
    serials_ = FindSerials();
  }

  // It is false if the arguments point at something that is not known here.
  bool complete() const { return complete_; }
  const std::string& key() const { return key_; }

  // Returns false, and does nothing, if the program has destroyed an object that the call needs.
  bool Replay(VkCommandBuffer commands) const;

 private:
  template <typename T, typename... Types>
  static constexpr bool kIsAnyOf = (std::is_same_v<T, Types> || ...);

  std::pair<uint64_t, uint64_t> FindSerials() const;

  void AddToKey(uint32_t number) {
    key_.append(reinterpret_cast<const char*>(&number), sizeof number);
  }

  template <typename T>
  T* Keep(const T* items, size_t size) {
    void* room = kept_.emplace_back(size / sizeof(uint64_t) + 1).data();
    return static_cast<T*>(std::memcpy(room, items, size));
  }

  // These return what to pass in the place of an argument. They are called in the arguments' order.
  template <typename T>
  T Take(T value) {
    if constexpr (kIsAnyOf<T, uint32_t, VkPipelineBindPoint>) {
      if (keyed_) AddToKey(value);
    }
    if constexpr (std::is_same_v<T, uint32_t>) count_ = value;
    if constexpr (std::is_same_v<T, VkSampleCountFlagBits>) count_ = (value + 31) / 32;
    if constexpr (std::is_same_v<T, VkPipelineLayout>) layout_ = value;
    if constexpr (std::is_same_v<T, VkDescriptorUpdateTemplate>) template_ = value;
    return value;
  }

  // An array is as long as the number before it says.
  template <typename T>
  const T* Take(const T* items) {
    const size_t count = std::is_same_v<T, float> && !count_ ? 4
                         : std::is_same_v<T, VkFragmentShadingRateCombinerOpKHR>
                             ? 2
                             : count_.value_or(1);
    AddToKey(items != nullptr ? 1 : 0);
    if (items == nullptr || count == 0) return nullptr;
    T* copies = Keep(items, std::span(items, count).size_bytes());
    for (T& copy : std::span(copies, count)) TakeInside(copy);
    return copies;
  }

  const void* Take(const void* bytes);

  void TakeEach(auto&... members) { ((members = Take(members)), ...); }

  template <typename T>
  void TakeInside(T& item) {
    if constexpr (kIsAnyOf<T, AddressInfo, IndexRangeInfo, VertexRangeInfo>) {
      complete_ &= item.next == nullptr;
    } else if constexpr (kIsAnyOf<T, VkVertexInputBindingDescription2EXT,
                                  VkVertexInputAttributeDescription2EXT>) {
      complete_ &= item.pNext == nullptr;
    } else {
      complete_ &=
          std::is_scalar_v<T> || kIsAnyOf<T, VkViewport, VkRect2D, VkExtent2D,
                                          VkColorBlendEquationEXT, VkColorBlendAdvancedEXT>;
    }
  }
  void TakeInside(VkShaderStageFlagBits& stage) { AddToKey(stage); }
  void TakeInside(VkDescriptorBufferBindingInfoEXT& info);
  void TakeInside(VkSampleLocationsInfoEXT& info);
  void TakeInside(VkWriteDescriptorSet& write);
  void TakeInside(BindSamplersInfo& info);
  void TakeInside(BindSetsInfo& info);
  void TakeInside(PushConstantsInfo& info);
  void TakeInside(PushDataInfo& info);
  void TakeInside(PushSetInfo& info);
  void TakeInside(PushTemplateInfo& info);
  void TakeInside(SetBufferOffsetsInfo& info);

  const Device* device_;
  std::string key_;  // If it is empty, the call is never replaced.
  bool keyed_;
  bool complete_ = true;
  std::optional<size_t> count_;
  VkPipelineLayout layout_ = VK_NULL_HANDLE;
  VkDescriptorUpdateTemplate template_ = VK_NULL_HANDLE;
  std::pair<uint64_t, uint64_t> serials_;  // Of those two. Later objects may get their handles.
  std::vector<std::vector<uint64_t>> kept_;
  std::function<void(VkCommandBuffer)> replay_;
};

// The calls that still count, in their order. Dropping one that has been replaced can only leave
// more of the others' state valid.
class BoundState {
 public:
  void Add(StateCall call);
  // It fails as StateCall::Replay does.
  bool Replay(VkCommandBuffer commands) const;

 private:
  std::vector<StateCall> calls_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_BOUND_STATE_H_
