// Prometheus metrics. docs/deployment.md lists them.
#ifndef VKMAP_DAEMON_SERVICE_METRICS_H_
#define VKMAP_DAEMON_SERVICE_METRICS_H_

#include <chrono>
#include <cstdint>
#include <memory>
#include <string>

#include "absl/status/statusor.h"
#include "common/system/sockets.h"
#include "daemon/core/core.h"

namespace vkmap::service {

// Thread-safe. Counts nothing until it serves.
class Metrics {
 public:
  Metrics();
  ~Metrics();

  // Serves /metrics over HTTP, and returns the port. Call before any counting.
  absl::StatusOr<int> Serve(const SocketAddress& address, core::Core& core);

  void CountTransfer(Path path, bool writes, uint64_t bytes, std::chrono::duration<double> time);
  void CountWatched(uint64_t bytes);
  void CountRefusal(const absl::Status& status);

 private:
  struct State;
  std::unique_ptr<State> state_;
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_METRICS_H_
