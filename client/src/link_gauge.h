// Decides whether one direction of a link is slower than compressing for it.
#ifndef VKMAP_CLIENT_SRC_LINK_GAUGE_H_
#define VKMAP_CLIENT_SRC_LINK_GAUGE_H_

#include <cstdint>
#include <mutex>

#include "absl/time/time.h"

namespace vkmap::internal {

// Only bytes that travel as they are show the link's speed: behind a compressor, it may be idle. So
// while it compresses, it now and then asks for a trial without. Thread-safe.
class LinkGauge {
 public:
  enum class Plan { kPlain, kCompress, kTrial };

  // Loopback is taken to be fast until it shows otherwise, as a tunnel does. Any other link starts
  // as slow, since that mistake costs less.
  explicit LinkGauge(bool loopback) : loopback_(loopback), slow_(!loopback) {}

  bool loopback() const { return loopback_; }
  bool slow() const;
  // Whether it is slow only for want of a measurement.
  bool guessing() const;
  // For the next `size` bytes, of a transfer that has `left` to go.
  Plan Next(uint64_t size, uint64_t left);
  // `size` bytes have travelled as `sent`, and took `time` apart from the caller's own work.
  void Note(uint64_t size, uint64_t sent, absl::Duration time);

 private:
  struct Tally {
    double size = 0;
    double sent = 0;
    double seconds = 0;
  };

  const bool loopback_;
  mutable std::mutex mutex_;
  bool slow_;  // Guarded by mutex_, like the rest.
  bool measured_ = false;
  bool trying_ = false;
  double spent_ = 0;  // The bytes that trials have added since the last verdict.
  Tally plain_;       // These two are since then too.
  Tally packed_;
};

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_LINK_GAUGE_H_
