// Finds the first NaN or infinity that a submit leaves, by comparing what it may write with what
// was there before.
#ifndef VKMAP_CLIENT_RUN_NAN_WATCH_H_
#define VKMAP_CLIENT_RUN_NAN_WATCH_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "client/run/snapshots.h"

namespace vkmap::run {

struct NanFinding {
  std::string resource;  // Without the program's name.
  std::string value;     // "nan", "inf" or "-inf".
  std::string field;
  uint64_t row = 0;    // In an image, the texel's number in its level and layer.
  std::string place;   // The row in words.
  std::string labels;  // Around the commands that may have written it.
};

// For one thread.
class NanWatch {
 public:
  NanWatch(Catalog& catalog, Snapshots& snapshots) : catalog_(catalog), snapshots_(snapshots) {}

  void Before(const link::Stop& stop);
  std::optional<NanFinding> After(const link::Stop& stop);

  // How often After could not read a resource with floats, and a sentence about the first time.
  uint64_t unread_count() const { return unread_count_; }
  const std::string& first_unread() const { return first_unread_; }

 private:
  Catalog& catalog_;
  Snapshots& snapshots_;
  std::map<uint64_t, std::vector<std::byte>> before_;  // By id. Empty if it could not be read.
  uint64_t unread_count_ = 0;
  std::string first_unread_;
};

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_NAN_WATCH_H_
