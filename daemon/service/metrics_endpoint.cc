#include "daemon/service/metrics_endpoint.h"

#include <sys/socket.h>

#include <system_error>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/time/clock.h"
#include "common/base/ranges.h"

namespace vkmap::service {
namespace {

constexpr absl::Duration kScrapeTimeout = absl::Seconds(2);
constexpr size_t kMaxRequestSize = 16 * kKiB;

// Up to the blank line. Empty if that does not come in time.
std::string ReadRequest(int socket) {
  const absl::Time deadline = absl::Now() + kScrapeTimeout;
  std::string request;
  while (request.find("\r\n\r\n") == std::string::npos) {
    std::array<char, 4096> block;
    const ssize_t got = recv(socket, block.data(), block.size(), 0);
    if (got <= 0 || absl::Now() > deadline || request.size() > kMaxRequestSize) return "";
    request.append(block.data(), got);
  }
  return request;
}

}  // namespace

MetricsEndpoint::MetricsEndpoint(std::unique_ptr<Listener> listener,
                                 std::function<std::string()> scrape)
    : scrape_(std::move(scrape)), listener_(std::move(listener)) {
  listener_->Start([this](UniqueFd connection) {
    std::future<void>& answer = answers_[accepted_++ % answers_.size()];
    if (answer.valid()) answer.wait();
    try {
      answer =
          std::async(std::launch::async, &MetricsEndpoint::Answer, this, std::move(connection));
    } catch (const std::system_error&) {
      answer = {};  // No thread to be had. The scraper tries again.
    }
  });
}

void MetricsEndpoint::Answer(UniqueFd connection) const {
  SetIoTimeout(connection.get(), kScrapeTimeout);
  const std::string request = ReadRequest(connection.get());
  if (request.empty()) return;
  const bool found = request.starts_with("GET /metrics ") || request.starts_with("GET /metrics?");
  const std::string body = found ? scrape_() : "There is only /metrics.\n";
  const std::string response =
      absl::StrCat("HTTP/1.1 ", found ? "200 OK" : "404 Not Found",
                   "\r\nContent-Type: text/plain; version=0.0.4; charset=utf-8\r\nConnection: close"
                   "\r\nContent-Length: ",
                   body.size(), "\r\n\r\n", body);
  send(connection.get(), response.data(), response.size(), MSG_NOSIGNAL);
}

}  // namespace vkmap::service
