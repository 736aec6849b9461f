// Keeps the counts that the command reads: of submits, of frames, and of what was not followed.
#ifndef VKMAP_LAYER_REPORT_COUNTERS_H_
#define VKMAP_LAYER_REPORT_COUNTERS_H_

#include "layer/state/observer.h"

namespace vkmap::layer {

class Counters final : public Observer {
 public:
  void AfterCreateDevice(Device& device) override;
  void BeforeSubmit(Lock& lock, const QueueCall& call, std::span<Batch> batches) override;
  void AfterCall(Lock& lock, const QueueCall& call) override;
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_REPORT_COUNTERS_H_
