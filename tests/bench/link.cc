#include "tests/bench/link.h"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <deque>
#include <stdexcept>

#include "absl/strings/str_cat.h"
#include "tests/bench/harness.h"

namespace vkmap::bench {

Link::Link(Shape shape) : home_(open("/proc/thread-self/ns/net", O_RDONLY | O_CLOEXEC)) {
  if (unshare(CLONE_NEWNET) != 0) Must(ErrnoError("Cannot make a network namespace"));
  device_ = UniqueFd(open("/dev/net/tun", O_RDWR | O_CLOEXEC | O_NONBLOCK));
  ifreq request{};
  std::strcpy(request.ifr_name, "slow0");
  request.ifr_flags = IFF_TUN | IFF_NO_PI;
  if (ioctl(device_.get(), TUNSETIFF, &request) != 0) Must(ErrnoError("Cannot make a TUN device"));
  const std::string setup =
      absl::StrCat("ip address add ", kNear,
                   "/30 dev slow0 && ip link set slow0 up txqueuelen 10000 mtu ", shape.mtu);
  if (test::Process({"sh", "-c", setup}).Wait() != 0)
    throw std::runtime_error("Cannot configure the link.");
  relay_ = std::jthread([this, shape](const std::stop_token& stop) { Relay(shape, stop); });
}

Link::~Link() { setns(home_.get(), CLONE_NEWNET); }

void Link::Relay(Shape shape, const std::stop_token& stop) const {
  struct Packet {
    std::vector<char> bytes;
    size_t size = 0;
    double due = 0;
  };
  constexpr size_t kSource = 12;  // Where the addresses are in an IPv4 header.
  constexpr size_t kDestination = 16;
  std::deque<Packet> in_flight;
  std::vector<Packet> spare;
  double busy_until =
      0;  // Both directions share the rate. The one with acknowledgements takes little.
  while (!stop.stop_requested()) {
    const timespec pause = absl::ToTimespec(
        absl::Seconds(in_flight.empty() ? 0.05 : std::max(in_flight.front().due - Now(), 0.0)));
    pollfd readable{device_.get(), POLLIN, 0};
    ppoll(&readable, 1, &pause, nullptr);
    for (int burst = 0; burst < 16; ++burst) {
      if (spare.empty()) spare.push_back({std::vector<char>(shape.mtu)});
      Packet& packet = spare.back();
      const ssize_t size = read(device_.get(), packet.bytes.data(), packet.bytes.size());
      if (size <= 0) break;
      if ((packet.bytes[0] & 0xf0) != 0x40) continue;
      // The checksums are sums, so swapping leaves them right.
      std::swap_ranges(&packet.bytes[kSource], &packet.bytes[kDestination],
                       &packet.bytes[kDestination]);
      busy_until =
          std::max(busy_until, Now()) +
          (shape.bits_per_second > 0 ? 8 * static_cast<double>(size) / shape.bits_per_second : 0);
      in_flight.push_back(
          {std::move(packet.bytes), static_cast<size_t>(size), busy_until + shape.one_way_delay});
      spare.pop_back();
    }
    for (; !in_flight.empty() && in_flight.front().due <= Now(); in_flight.pop_front()) {
      if (write(device_.get(), in_flight.front().bytes.data(), in_flight.front().size) < 0) return;
      spare.push_back(std::move(in_flight.front()));
    }
  }
}

}  // namespace vkmap::bench
