// Answers GET /metrics over HTTP.
//
// prometheus-cpp's own server cannot listen on IPv6 as Debian builds it, and cpp-httplib's accepts
// connections without limit, which would use up the daemon's descriptors.
#ifndef VKMAP_DAEMON_SERVICE_METRICS_ENDPOINT_H_
#define VKMAP_DAEMON_SERVICE_METRICS_ENDPOINT_H_

#include <array>
#include <functional>
#include <future>
#include <memory>
#include <string>

#include "daemon/service/listener.h"

namespace vkmap::service {

class MetricsEndpoint {
 public:
  // `scrape` returns the page, and may be called from several threads at once.
  MetricsEndpoint(std::unique_ptr<Listener> listener, std::function<std::string()> scrape);

 private:
  void Answer(UniqueFd connection) const;

  const std::function<std::string()> scrape_;
  std::array<std::future<void>, 4> answers_;  // A further connection waits for the oldest.
  size_t accepted_ = 0;
  const std::unique_ptr<Listener> listener_;
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_METRICS_ENDPOINT_H_
