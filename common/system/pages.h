// Memory that two processes share: sealed memfds and their mappings.
#ifndef VKMAP_COMMON_SYSTEM_PAGES_H_
#define VKMAP_COMMON_SYSTEM_PAGES_H_

#include <cstddef>
#include <cstdint>
#include <utility>

#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "common/system/posix.h"

namespace vkmap {

uint64_t PageSize();

// Reserves whole pages that start at the same place in a huge page as the offset or address `like`,
// so that huge pages can be mapped there whole. The caller unmaps them. Null if that fails.
void* ReserveAligned(uint64_t size, uint64_t like);

// Owns a writable mapping: a shared one of part of a file, or an anonymous one.
class PageMapping {
 public:
  PageMapping() = default;
  PageMapping(PageMapping&& other) noexcept
      : pages_(std::exchange(other.pages_, {})), bytes_(std::exchange(other.bytes_, {})) {}
  PageMapping& operator=(PageMapping other) noexcept {
    std::swap(pages_, other.pages_);
    std::swap(bytes_, other.bytes_);
    return *this;
  }
  ~PageMapping();

  // Maps the pages around `range`. If `address` is not 0, they replace whatever is there.
  static absl::StatusOr<PageMapping> Create(int fd, Range range, uintptr_t address = 0);

  // Zeroed pages that belong to no file, and so take no descriptor.
  static absl::StatusOr<PageMapping> Anonymous(uint64_t size);

  // Exactly the range that was asked for.
  MutableBytes bytes() const { return bytes_; }

  // Drops `part` of bytes() from this process's resident set. The contents stay.
  static void Evict(Bytes part);

  // Gives up the pages but leaves their addresses reserved, for the caller to unmap.
  void Reserve();

 private:
  MutableBytes pages_;
  MutableBytes bytes_;
};

// A memfd that cannot shrink, and a mapping of it. No holder of the descriptor
// can make another's access fault.
class SharedPages {
 public:
  // Zeroed pages, which take no memory until they are touched or committed. Destroying
  // this empties them, so that no other holder can keep them on this process's account.
  static absl::StatusOr<SharedPages> Create(uint64_t size);

  // The first `size` bytes of someone else's memfd, if it is safe to map. Keeps a duplicate.
  static absl::StatusOr<SharedPages> Adopt(int memfd, uint64_t size);

  SharedPages(SharedPages&&) = default;
  SharedPages& operator=(SharedPages&&) = default;
  ~SharedPages();

  // Takes the memory now, so that running out is an error here instead of a signal later.
  absl::Status Commit() const;

  // Leaves the bytes to any other holders when this is destroyed.
  void Disown() { own_ = false; }

  int fd() const { return fd_.get(); }
  MutableBytes bytes() const { return mapping_.bytes(); }

 private:
  SharedPages(UniqueFd fd, PageMapping mapping, bool own)
      : fd_(std::move(fd)), mapping_(std::move(mapping)), own_(own) {}

  UniqueFd fd_;
  PageMapping mapping_;
  bool own_;
};

// The size of the memfd `fd`, if it has ordinary pages and is sealed against shrinking.
absl::StatusOr<uint64_t> SealedSize(int fd);

}  // namespace vkmap

#endif  // VKMAP_COMMON_SYSTEM_PAGES_H_
