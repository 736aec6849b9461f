// What users of Vulkan Memory Allocator expect, built on the strict calls of client.h.
#ifndef VKMAP_BUFFER_H_
#define VKMAP_BUFFER_H_

#include <cstddef>
#include <cstdint>
#include <memory>
#include <span>

#include "absl/status/statusor.h"
#include "absl/types/span.h"
#include "vkmap/client.h"

namespace vkmap {

enum class Intent {
  kSequentialWrite,  // The host writes it front to back, and never reads it.
  kRandomAccess,     // The host reads it, or writes here and there.
  kDeviceOnly,       // The host never maps it.
};

// The memory type that suits `intent` best. There always is one.
VKMAP_API uint32_t ChooseMemoryType(const DeviceInfo& device, Intent intent);

struct BufferOptions {
  Intent intent = Intent::kRandomAccess;  // Unless `allocate` names a type.
  // Stay mapped from creation. Memory that cannot be mapped simply is not.
  bool mapped = false;
  AllocateOptions allocate{};
};

class Buffer;

struct BufferRange {
  const Buffer* buffer = nullptr;
  Range range{};
};

// An allocation that counts its maps, and flushes and invalidates for you. Thread-safe.
class VKMAP_API Buffer {
 public:
  static absl::StatusOr<Buffer> Create(const Client& client, uint64_t size,
                                       const BufferOptions& options = {});

  const Allocation& allocation() const;

  // The whole allocation's mapping. Nested maps share one, which ends with the last.
  absl::StatusOr<std::shared_ptr<const Mapping>> Map() const;
  // The one that lasts from creation, or null.
  std::shared_ptr<const Mapping> persistent_mapping() const;

  // One call: maps, copies, and flushes or invalidates, each only if needed.
  // Memory that cannot be mapped is uploaded or downloaded.
  template <typename T, size_t N>
  absl::Status CopyFrom(std::span<T, N> in, uint64_t offset = 0) const {
    return CopyIn(Source(in).buffer, offset);
  }
  template <typename T, size_t N>
  absl::Status CopyTo(std::span<T, N> out, uint64_t offset = 0) const {
    return CopyOut(Sink(out).buffer, offset);
  }
  template <PlainValues R>
  absl::Status CopyFrom(const R& in, uint64_t offset = 0) const {
    return CopyIn(Source(in).buffer, offset);
  }
  template <WritableValues R>
  absl::Status CopyTo(R&& out, uint64_t offset = 0) const {
    return CopyOut(Sink(out).buffer, offset);
  }

  // One call for many buffers of one session. Ranges are rounded out to atoms,
  // coherent memory is skipped, and what is not mapped is mapped meanwhile.
  static absl::Status Flush(absl::Span<const BufferRange> ranges);
  static absl::Status Invalidate(absl::Span<const BufferRange> ranges);

 private:
  struct State;
  explicit Buffer(std::shared_ptr<State> state) : state_(std::move(state)) {}
  absl::Status CopyIn(std::span<const std::byte> in, uint64_t offset) const;
  absl::Status CopyOut(std::span<std::byte> out, uint64_t offset) const;
  static absl::Status Sync(absl::Span<const BufferRange> ranges, bool flush);

  std::shared_ptr<State> state_;
};

}  // namespace vkmap

#endif  // VKMAP_BUFFER_H_
