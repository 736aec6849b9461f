// A slow or long network link, for kernels that may lack netem.
#ifndef VKMAP_TESTS_BENCH_LINK_H_
#define VKMAP_TESTS_BENCH_LINK_H_

#include <atomic>
#include <thread>

#include "common/base/ranges.h"
#include "common/system/posix.h"
#include "tests/support/process.h"

namespace vkmap::bench {

// Moves the calling thread, and the processes it starts, into a new network
// namespace. There, a server on kNear is reached over the link as kFar: a thread
// takes each packet from a TUN device, swaps its addresses, and hands it back late.
class Link {
 public:
  static constexpr const char* kNear = "192.0.2.1";
  static constexpr const char* kFar = "192.0.2.2";

  struct Shape {
    double bits_per_second = 0;  // 0 for no limit.
    double one_way_delay = 0;    // In seconds.
    int mtu = 1500;
    bool each_connection = false;  // Has that rate for itself.
  };

  explicit Link(Shape shape);
  Link(const Link&) = delete;
  ~Link();

  // Both ways, with the packets' headers.
  uint64_t crossed() const { return crossed_; }

 private:
  void Relay(Shape shape, const std::stop_token& stop);

  UniqueFd home_;
  UniqueFd device_;
  std::atomic<uint64_t> crossed_ = 0;
  std::jthread relay_;
};

// A daemon at the other end of a link.
struct Far {
  explicit Far(Link::Shape shape) : link(shape) {}

  void Put(const std::string& name, Bytes bytes) const {
    test::Must(
        test::Must(owner.Allocate(bytes.size(), {.name = name, .keep = true})).Upload(0, bytes));
  }

  Link link;
  const test::Daemon daemon{{"--listen", std::string(Link::kNear) + ":0", "--insecure"}};
  const Client owner = daemon.Connect();
  const std::string address = std::string(Link::kFar) + ":" + daemon.port();
};

}  // namespace vkmap::bench

#endif  // VKMAP_TESTS_BENCH_LINK_H_
