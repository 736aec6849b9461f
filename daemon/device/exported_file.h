// An exported descriptor that is a plain file, as lavapipe's is. That driver keeps its own
// bookkeeping at the start of the file, where any importer can change it, and trusts it when it
// frees the memory.
#ifndef VKMAP_DAEMON_DEVICE_EXPORTED_FILE_H_
#define VKMAP_DAEMON_DEVICE_EXPORTED_FILE_H_

#include <cstdint>
#include <string>

#include "absl/status/statusor.h"

namespace vkmap::device {

bool IsPlainFile(int fd);

// Remembers that bookkeeping, from before anyone else has the file.
class ExportedFile {
 public:
  // `fd` outlives the result. `size` is that of the memory in it. A file that an importer could
  // shrink is refused with PERMISSION_DENIED.
  static absl::StatusOr<ExportedFile> Guard(int fd, uint64_t size);

  // Just before the memory is freed: gives the driver a private copy of what it wrote. False if
  // that fails, and then it is safer not to free it.
  bool Restore() const;

 private:
  ExportedFile() = default;

  void* address_ = nullptr;  // Of the driver's mapping.
  std::string head_;
};

}  // namespace vkmap::device

#endif  // VKMAP_DAEMON_DEVICE_EXPORTED_FILE_H_
