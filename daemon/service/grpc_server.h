// Serves Methods over gRPC. This is the daemon's only code that sees gRPC's types.
#ifndef VKMAP_DAEMON_SERVICE_GRPC_SERVER_H_
#define VKMAP_DAEMON_SERVICE_GRPC_SERVER_H_

#include <memory>
#include <optional>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/posix.h"
#include "daemon/service/authenticator.h"
#include "daemon/service/methods.h"
#include "daemon/service/tls_config.h"

namespace vkmap::service {

// Runs each call on a thread of its own, so handlers are straight-line code that
// may block. Thread-safe.
class GrpcServer {
 public:
  // `tls` applies to TCP only.
  static absl::StatusOr<std::unique_ptr<GrpcServer>> Start(const Backend& backend,
                                                           const Authenticator& authenticator,
                                                           const std::optional<TlsConfig>& tls);
  // Cancels every call, and waits for the handlers.
  virtual ~GrpcServer() = default;

  virtual void AddUnixConnection(UniqueFd fd) = 0;
  virtual void AddTcpConnection(UniqueFd fd) = 0;

  // Cancels the calls whose credential is revoked, and those that were already
  // aborted at the last sweep. Returns the Unix connections that have carried a
  // message since then.
  virtual std::set<int> Sweep() = 0;
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_GRPC_SERVER_H_
