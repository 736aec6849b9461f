#include "client/src/link_gauge.h"

#include <utility>

#include "common/base/ranges.h"

namespace vkmap::internal {
namespace {

// In bytes a second. Zstandard's first level does 300 to 600 MB/s on a core. On loopback both sides
// share the cores, and a busy machine must not pass for a slow link.
constexpr double kSlowLink = 250e6;
constexpr double kSlowLoopback = 50e6;
// Below this even with compression, no trial could find the link fast.
constexpr double kPlainlySlow = 40e6;
// A trial adds at most this share to the bytes that are sent.
constexpr double kTrialShare = 1.0 / 16;

}  // namespace

bool LinkGauge::slow() const {
  const std::lock_guard lock(mutex_);
  return slow_;
}

bool LinkGauge::guessing() const {
  const std::lock_guard lock(mutex_);
  return slow_ && !measured_;
}

LinkGauge::Plan LinkGauge::Next(uint64_t size, uint64_t left) {
  const std::lock_guard lock(mutex_);
  if (!slow_) return Plan::kPlain;
  if (packed_.size == 0 || packed_.size < kPlainlySlow * packed_.seconds) return Plan::kCompress;
  const double ratio = packed_.sent / packed_.size;
  const double cost = static_cast<double>(size) * (1 - ratio);
  // The first may borrow from what is still to be sent.
  const double sent = packed_.sent + (measured_ ? 0 : static_cast<double>(left) * ratio);
  if (spent_ + cost > kTrialShare * sent) return Plan::kCompress;
  spent_ += cost;
  if (!std::exchange(trying_, true)) plain_ = {};
  return Plan::kTrial;
}

void LinkGauge::Note(uint64_t size, uint64_t sent, absl::Duration time) {
  const std::lock_guard lock(mutex_);
  if (sent < size && !slow_) return;  // Zero runs, which say nothing of either.
  const Tally note{static_cast<double>(size), static_cast<double>(sent),
                   absl::ToDoubleSeconds(time)};
  Tally& tally = sent < size ? packed_ : plain_;
  // Half of an old figure is enough to follow a link that changes.
  const double kept = tally.seconds > 2 ? 0.5 : 1;
  tally = {tally.size * kept + note.size, tally.sent * kept + note.sent,
           tally.seconds * kept + note.seconds};
  const double limit = loopback_ ? kSlowLoopback : kSlowLink;
  // The compressor may take the processor from a trial, so one quick chunk is proof enough.
  const bool quick = trying_ && sent >= size && size >= kMiB && note.size >= limit * note.seconds;
  const double enough = (trying_ ? 2.0 : 16.0) * kMiB;
  if (!quick && plain_.size < enough && plain_.seconds < 0.15) return;
  slow_ = !quick && plain_.size < limit * plain_.seconds;
  measured_ = true;
  trying_ = false;
  spent_ = 0;
  plain_ = packed_ = {};
}

}  // namespace vkmap::internal
