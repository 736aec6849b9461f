#include "daemon/device/exported_file.h"

#include <linux/magic.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <sys/sysmacros.h>
#include <sys/vfs.h>

#include <cinttypes>
#include <cstdio>
#include <fstream>

#include "common/base/ranges.h"
#include "common/system/pages.h"

namespace vkmap::device {
namespace {

// Where this process has mapped the start of the file, or null.
void* FindMapping(const struct stat& file) {
  std::ifstream maps("/proc/self/maps");
  for (std::string line; std::getline(maps, line);) {
    void* start = nullptr;
    uint64_t offset = 0;
    uint64_t inode = 0;
    unsigned high = 0;
    unsigned low = 0;
    // NOLINTNEXTLINE(bugprone-unchecked-string-to-number-conversion): the kernel wrote them.
    if (std::sscanf(line.c_str(), "%p-%*x %*s %" SCNx64 " %x:%x %" SCNu64, &start, &offset, &high,
                    &low, &inode) == 5 &&
        offset == 0 && inode == file.st_ino && makedev(high, low) == file.st_dev) {
      return start;
    }
  }
  return nullptr;
}

}  // namespace

bool IsPlainFile(int fd) {
  struct stat file {};
  struct statfs file_system {};
  if (fstat(fd, &file) != 0 || fstatfs(fd, &file_system) != 0) return true;  // The careful guess.
  // A GPU's descriptor is a device or a dma-buf, and a kernel may call a dma-buf a regular file.
  return S_ISREG(file.st_mode) && file_system.f_type != DMA_BUF_MAGIC;
}

absl::StatusOr<ExportedFile> ExportedFile::Guard(int fd, uint64_t size) {
  // One that could shrink would make the daemon's own accesses fault. A Mesa that was built without
  // memfd_create exports a temporary file, which cannot be sealed.
  struct stat file {};
  if (!SealedSize(fd).ok() || fstat(fd, &file) != 0)
    return absl::PermissionDeniedError("The driver exports a file that is not sealed.");
  ExportedFile guard;
  guard.address_ = FindMapping(file);
  if (guard.address_ == nullptr)
    return absl::FailedPreconditionError("Cannot find the driver's mapping of its exported file.");
  const uint64_t all = file.st_size;
  guard.head_.assign(static_cast<const char*>(guard.address_),
                     std::min(all, RoundUp(all - std::min(size, all), PageSize())));
  return guard;
}

bool ExportedFile::Restore() const {
  if (head_.empty()) return true;
  if (mmap(address_, head_.size(), PROT_READ | PROT_WRITE, MAP_PRIVATE | MAP_ANONYMOUS | MAP_FIXED,
           -1, 0) == MAP_FAILED)
    return false;
  head_.copy(static_cast<char*>(address_), head_.size());
  return true;
}

}  // namespace vkmap::device
