// What the observers keep about one object, in types of their own.
#ifndef VKMAP_LAYER_STATE_SUB_STATES_H_
#define VKMAP_LAYER_STATE_SUB_STATES_H_

#include <memory>
#include <utility>
#include <vector>

namespace vkmap::layer {

// It holds at most one value of each type. A copy shares those that it has so far.
class SubStates {
 public:
  template <typename T>
  T* Find() const {
    for (const auto& [type, value] : values_) {
      if (type == &tag<T>) return static_cast<T*>(value.get());
    }
    return nullptr;
  }

  // Makes the value if there is none.
  template <typename T>
  T& Get() const {
    if (T* found = Find<T>()) return *found;
    return *static_cast<T*>(values_.emplace_back(&tag<T>, std::make_shared<T>()).second.get());
  }

 private:
  template <typename T>
  static inline char tag = 0;  // Its address stands for the type.

  // An observer may take notes on an object that it must not change.
  mutable std::vector<std::pair<const char*, std::shared_ptr<void>>> values_;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_SUB_STATES_H_
