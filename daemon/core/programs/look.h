// A program's buffer or image at one moment. The bytes stay with the publisher.
#ifndef VKMAP_DAEMON_CORE_PROGRAMS_LOOK_H_
#define VKMAP_DAEMON_CORE_PROGRAMS_LOOK_H_

#include <deque>
#include <memory>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "daemon/core/programs/program.h"

namespace vkmap::core {

// Constant once taken. Destroying it lets the publisher drop the bytes.
class Look {
 public:
  // Only the bytes that are `needed` may be read from it.
  static absl::StatusOr<std::shared_ptr<const Look>> Take(std::shared_ptr<Program> program,
                                                          Program::Entry entry, Range needed);
  Look(const Look&) = delete;
  ~Look();

  // The same resource, now.
  absl::StatusOr<std::shared_ptr<const Look>> Again() const;

  const AllocationInfo& info() const { return entry_.info; }
  // A memfd with the bytes, or -1.
  int fd() const { return reply_.pages ? reply_.pages->pages.fd() : -1; }
  // Fails once the publisher is free to use those pages for something else.
  absl::Status CheckCurrent() const;
  // Refuses `ranges` if they hold nothing that could be read, and warns if they hold some such.
  absl::StatusOr<std::vector<Warning>> CheckGaps(const std::vector<Range>& ranges) const;

 private:
  friend class LookReader;
  Look(std::shared_ptr<Program> program, Program::Entry entry, Range needed);
  absl::Status Unreadable(const std::string& reason) const;

  const std::shared_ptr<Program> program_;
  const Program::Entry entry_;
  const Range needed_;
  uint64_t id_ = 0;  // 0 if the publisher never heard of it.
  Reply reply_;
};

// Reads ranges of a look in order, for one thread. It asks ahead, to keep a long link busy.
class LookReader {
 public:
  // `ranges` outlives it.
  LookReader(std::shared_ptr<const Look> look, const std::vector<Range>& ranges);
  LookReader(const LookReader&) = delete;
  ~LookReader();

  const std::shared_ptr<const Look>& look() const { return look_; }
  // Fills `out` with the next bytes, of which there are enough.
  absl::Status Read(MutableBytes out);

 private:
  absl::Status ReadPages(MutableBytes out);
  absl::Status Fetch();

  const std::shared_ptr<const Look> look_;
  RangeCursor cursor_;
  std::deque<std::pair<uint64_t, uint64_t>> asked_;  // The questions' ids and sizes.
  std::string fetched_;
  size_t used_ = 0;
};

}  // namespace vkmap::core

#endif  // VKMAP_DAEMON_CORE_PROGRAMS_LOOK_H_
