#include "common/system/posix.h"

#include <fcntl.h>
#include <sys/random.h>
#include <unistd.h>

#include <array>
#include <csignal>
#include <cstdlib>
#include <system_error>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap {

UniqueFd::~UniqueFd() {
  if (!valid()) return;
  const int saved = errno;
  close(fd_);
  errno = saved;
}

absl::Status ErrnoError(const std::string& what, int error) {
  return {absl::ErrnoToStatusCode(error),
          absl::StrCat(what, ": ", std::generic_category().message(error), ".")};
}

absl::StatusOr<UniqueFd> Duplicate(int fd) {
  UniqueFd copy(fcntl(fd, F_DUPFD_CLOEXEC, 0));
  if (!copy.valid()) return ErrnoError("Cannot duplicate a descriptor");
  return copy;
}

absl::StatusOr<std::string> ReadSmallFile(const std::string& path, size_t max_size) {
  const std::string what = "Cannot read " + QuotePath(path);
  const UniqueFd file(open(path.c_str(), O_RDONLY | O_CLOEXEC));
  if (!file.valid()) return ErrnoError(what);
  return ReadAll(file.get(), max_size, what);
}

absl::StatusOr<std::string> ReadAll(int fd, size_t max_size, const std::string& what) {
  std::string text;
  std::array<char, 16384> block;
  while (text.size() <= max_size) {
    const ssize_t got = RetryOnInterrupt([&] { return read(fd, block.data(), block.size()); });
    if (got < 0) return ErrnoError(what);
    if (got == 0) return text;
    text.append(block.data(), got);
  }
  return absl::InvalidArgumentError(
      absl::StrCat(what, ": it is larger than the limit of ", FormatSize(max_size), "."));
}

void BlockSignalsInThisThread() {
  sigset_t all;
  sigfillset(&all);
  pthread_sigmask(SIG_BLOCK, &all, nullptr);
}

std::string RandomBytes(size_t size) {
  std::string bytes(size, '\0');
  // Up to 256 bytes never come short. A secret that is not random is worse than a crash.
  if (RetryOnInterrupt([&] { return getrandom(bytes.data(), size, 0); }) !=
      static_cast<ssize_t>(size)) {
    std::abort();
  }
  return bytes;
}

std::string GetEnv(const char* name) {
  const char* value = std::getenv(name);
  return value == nullptr ? "" : value;
}

}  // namespace vkmap
