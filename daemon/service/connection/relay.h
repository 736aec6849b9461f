// Carries one client's bytes to gRPC and back.
//
// gRPC gets one end of a socket pair instead of the client's socket. That is the only way to bound
// what it buffers for each client, and to judge each client's silence on its own terms.
#ifndef VKMAP_DAEMON_SERVICE_CONNECTION_RELAY_H_
#define VKMAP_DAEMON_SERVICE_CONNECTION_RELAY_H_

#include <atomic>
#include <chrono>
#include <memory>
#include <mutex>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "daemon/service/connection/send_buffer.h"
#include "daemon/service/connection/stream_meter.h"
#include "daemon/service/connection/tls.h"

namespace vkmap::service {

// One thread calls Run, and any may call the rest.
class Relay {
 public:
  struct Parts {
    UniqueFd client;   // Nonblocking,
    UniqueFd server;   // like this one.
    UniqueFd process;  // A pidfd, if the relay is to end with the client's process.
    std::unique_ptr<TlsStream> tls;
    std::string tag;  // For the StreamMeter.
  };

  Relay(Parts parts, Pipes& pipes);

  // Relays until the connection ends, closes its sockets, and says why. UNAVAILABLE is an ordinary
  // end; anything else is the client's fault, and completes "it ...". `report` is told the bytes
  // that the relay and gRPC hold for this client, whenever they change.
  absl::Status Run(absl::FunctionRef<void(uint64_t)> report);
  // Makes Run return.
  void Cut();

  // A handler has taken a message from gRPC.
  void Delivered(uint32_t stream, uint64_t size);
  // For a moment, takes whatever gRPC writes, though the client does not read. gRPC cannot end a
  // call, or let go of its bytes, while a write is stuck.
  void Unclog();

  std::vector<std::string> CertificateNames() const;

  // Set by any sign that the client is alive, for someone else to clear.
  std::atomic<bool> heard = true;

 private:
  using Clock = std::chrono::steady_clock;

  absl::Status Step();
  absl::Status ReadClient();
  absl::Status ReadServer();
  absl::Status TakePlain(Bytes plain);
  // Whether to leave the client's bytes in its socket for now.
  bool MustPause();

  Parts parts_;  // `client` is closed only under mutex_.
  Pipes& pipes_;
  SendBuffer to_client_;
  SendBuffer to_server_;
  bool ready_;               // Any TLS handshake is done.
  uint64_t extra_room_ = 0;  // For waiting messages, while no handler takes any.
  std::atomic<Clock::time_point> unclog_until_{};

  mutable std::mutex mutex_;
  Clock::time_point last_progress_;             // Guarded by mutex_.
  StreamMeter meter_;                           // Guarded by mutex_.
  std::vector<std::string> certificate_names_;  // Guarded by mutex_.
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_CONNECTION_RELAY_H_
