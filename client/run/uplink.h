// The session with the daemon, which is a private one if none is named and none is running.
#ifndef VKMAP_CLIENT_RUN_UPLINK_H_
#define VKMAP_CLIENT_RUN_UPLINK_H_

#include <mutex>
#include <optional>

#include "client/run/launch.h"
#include "client/run/options.h"
#include "client/run/worker.h"

namespace vkmap::run {

// Thread-safe.
class Uplink {
 public:
  Uplink(const RunOptions& options, const Launcher& launcher);
  Uplink(const Uplink&) = delete;
  ~Uplink();

  // A session that works, and so a new one if the last has ended: the daemon may have been the
  // private one of another `vkmap run`.
  absl::StatusOr<Client> Connect();

 private:
  absl::StatusOr<Client> StartPrivateDaemon(const ClientOptions& options);
  void StopPrivateDaemon();

  const RunOptions& options_;
  const Launcher& launcher_;
  Worker parent_;  // Of the daemon, which ends with that thread.

  std::mutex mutex_;  // Guards all below.
  std::optional<Client> client_;
  bool ever_connected_ = false;
  pid_t daemon_ = 0;
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_UPLINK_H_
