// Vulkan's rules, as pure functions. Each adds every rule that a call breaks to
// `out`, and holds over unbounded integers. docs/rules.md is the reference.
#ifndef VKMAP_COMMON_RULES_RULES_H_
#define VKMAP_COMMON_RULES_RULES_H_

#include <cstdint>
#include <optional>
#include <span>
#include <string>
#include <vector>

#include "common/base/refusal.h"
#include "vkmap/types.h"

namespace vkmap::rules {

struct MappingState {
  Range range;
  bool held_by_caller = false;
  std::string holder;  // Who it is, if not the caller.
};

// Device work that nobody has waited for yet.
struct PendingAccess {
  uint64_t work = 0;
  Range range;
  bool writes = false;
};

// What the rules need to know about one allocation.
struct MemoryState {
  uint64_t size = 0;
  bool host_visible = true;
  bool host_coherent = true;
  bool multi_instance = false;
  bool imported = false;  // From the client's own memory.
  std::optional<MappingState> mapping;
  std::vector<PendingAccess> pending;
};

// Empty if the call names an allocation that does not exist.
using Memory = std::optional<MemoryState>;

// The finding for an allocation that does not exist.
void Missing(const char* rule, const char* field, Findings& out);

// Mapping --------------------------------------------------------------------

struct MapContext {
  DeviceLimits limits;
  Features features;
  std::vector<Range> occupied;    // The addresses of the client's other mappings.
  std::string not_direct_reason;  // Empty if the client can map the pages.
};

void CheckMap(const Memory& memory, const MapOptions& call, const MapContext& context,
              Findings& out);
void CheckUnmap(const Memory& memory, const UnmapOptions& call, const Features& features,
                Findings& out);
// Where `call` asks for its mapping to be, or 0.
uint64_t PlacedAddress(const MapOptions& call);

// Flush, invalidate, read and write ------------------------------------------

enum class Sync { kFlush, kInvalidate };
enum class Access { kRead, kWrite, kDownload, kUpload };

constexpr bool IsMapped(Access access) {
  return access == Access::kRead || access == Access::kWrite;
}
constexpr bool IsWrite(Access access) {
  return access == Access::kWrite || access == Access::kUpload;
}

void CheckSyncCount(Sync sync, size_t count, Findings& out);
void CheckSyncRange(const Memory& memory, Range range, uint64_t atom, Findings& out);
void CheckAccess(const Memory& memory, Access access, std::span<const Range> ranges, uint64_t atom,
                 Findings& out);

// Allocating -----------------------------------------------------------------

void CheckMemoryType(const DeviceInfo& device, uint32_t type, Findings& out);
// Includes CheckMemoryType. `live` counts the allocations that exist.
void CheckAllocate(const DeviceInfo& device, uint64_t size, uint32_t type, bool import,
                   uint64_t live, Findings& out);
void CheckFree(const Memory& memory, Findings& out);

// Device work ----------------------------------------------------------------

void CheckFill(const Memory& memory, Range range, Findings& out);
void CheckCopy(const Memory& source, Range from, const Memory& destination, uint64_t to,
               bool same_memory, Findings& out);

// Images ---------------------------------------------------------------------

// VkImageFormatProperties.
struct ImageLimits {
  uint32_t width = 0;
  uint32_t height = 0;
  uint32_t depth = 0;
  uint32_t mip_levels = 0;
  uint32_t array_layers = 0;
  uint64_t resource_size = 0;
};

// `limits` is empty if the device cannot make this kind of image at all.
void CheckImage(const ImageInfo& image, const std::optional<ImageLimits>& limits, Findings& out);
// `image` is null if the allocation does not exist or has none.
void CheckSubresource(const ImageInfo* image, Subresource subresource, Findings& out);

}  // namespace vkmap::rules

#endif  // VKMAP_COMMON_RULES_RULES_H_
