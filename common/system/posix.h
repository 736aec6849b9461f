// File descriptors, and errors from system calls.
#ifndef VKMAP_COMMON_SYSTEM_POSIX_H_
#define VKMAP_COMMON_SYSTEM_POSIX_H_

#include <cerrno>
#include <cstddef>
#include <string>
#include <utility>

#include "absl/status/status.h"
#include "absl/status/statusor.h"

namespace vkmap {

// Owns a file descriptor.
class UniqueFd {
 public:
  UniqueFd() = default;
  explicit UniqueFd(int fd) : fd_(fd) {}
  UniqueFd(UniqueFd&& other) noexcept : fd_(other.Release()) {}
  UniqueFd& operator=(UniqueFd other) noexcept {
    std::swap(fd_, other.fd_);
    return *this;
  }
  ~UniqueFd();

  int get() const { return fd_; }
  bool valid() const { return fd_ >= 0; }
  int Release() { return std::exchange(fd_, -1); }

 private:
  int fd_ = -1;
};

// "`what`: the reason", with the code that fits `error`.
absl::Status ErrnoError(const std::string& what, int error = errno);

// Repeats a system call that a signal interrupted.
template <typename Call>
auto RetryOnInterrupt(Call call) {
  auto result = call();
  while (result < 0 && errno == EINTR) result = call();
  return result;
}

absl::StatusOr<UniqueFd> Duplicate(int fd);

// Reads a file or pipe of at most `max_size` bytes.
absl::StatusOr<std::string> ReadSmallFile(const std::string& path, size_t max_size = 1 << 20);

// The same, from a descriptor. `what` starts an error.
absl::StatusOr<std::string> ReadAll(int fd, size_t max_size, const std::string& what);

// For a thread of the library: signals are for the program's own.
void BlockSignalsInThisThread();

// Bytes from the kernel's generator, fit for secrets.
std::string RandomBytes(size_t size);

// The value of an environment variable, or "".
std::string GetEnv(const char* name);

}  // namespace vkmap

#endif  // VKMAP_COMMON_SYSTEM_POSIX_H_
