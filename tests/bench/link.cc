#include "tests/bench/link.h"

#include <fcntl.h>
#include <linux/if_tun.h>
#include <net/if.h>
#include <poll.h>
#include <sched.h>
#include <sys/ioctl.h>
#include <unistd.h>

#include <algorithm>
#include <map>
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
      absl::StrCat("ip link set lo up && ip address add ", kNear,
                   "/30 dev slow0 && ip link set slow0 up txqueuelen 10000 mtu ", shape.mtu);
  if (test::Process({"sh", "-c", setup}).Wait() != 0)
    throw std::runtime_error("Cannot configure the link.");
  relay_ = std::jthread([this, shape](const std::stop_token& stop) { Relay(shape, stop); });
}

Link::~Link() { setns(home_.get(), CLONE_NEWNET); }

void Link::Relay(Shape shape, const std::stop_token& stop) {
  struct Packet {
    std::vector<uint8_t> bytes;
    size_t size = 0;
  };
  constexpr size_t kSource =
      12;  // Where the addresses are in an IPv4 header, and the ports after it.
  constexpr size_t kDestination = 16;
  constexpr size_t kPorts = 20;
  std::multimap<double, Packet> in_flight;  // By when they are due.
  std::vector<Packet> spare;
  // Both directions share the rate. The one with acknowledgements takes little.
  std::map<int, double> busy_until;
  while (!stop.stop_requested()) {
    const timespec pause = absl::ToTimespec(
        absl::Seconds(in_flight.empty() ? 0.05 : std::max(in_flight.begin()->first - Now(), 0.0)));
    pollfd readable{device_.get(), POLLIN, 0};
    ppoll(&readable, 1, &pause, nullptr);
    for (int burst = 0; burst < 16; ++burst) {
      if (spare.empty()) spare.push_back({std::vector<uint8_t>(shape.mtu)});
      std::vector<uint8_t>& bytes = spare.back().bytes;
      const ssize_t size = read(device_.get(), bytes.data(), bytes.size());
      if (size <= 0) break;
      if ((bytes[0] & 0xf0) != 0x40) continue;
      crossed_ += size;
      // The checksums are sums, so swapping leaves them right.
      std::swap_ranges(&bytes[kSource], &bytes[kDestination], &bytes[kDestination]);
      const int ports =
          (bytes[kPorts] ^ bytes[kPorts + 2]) << 8 | (bytes[kPorts + 1] ^ bytes[kPorts + 3]);
      double& busy = busy_until[shape.each_connection ? ports : 0];
      busy =
          std::max(busy, Now()) +
          (shape.bits_per_second > 0 ? 8 * static_cast<double>(size) / shape.bits_per_second : 0);
      in_flight.emplace(busy + shape.one_way_delay,
                        Packet{std::move(bytes), static_cast<size_t>(size)});
      spare.pop_back();
    }
    while (!in_flight.empty() && in_flight.begin()->first <= Now()) {
      spare.push_back(std::move(in_flight.extract(in_flight.begin()).mapped()));
      if (write(device_.get(), spare.back().bytes.data(), spare.back().size) < 0) return;
    }
  }
}

}  // namespace vkmap::bench
