#include "client/inspect/storing.h"

#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "vkmap/buffer.h"
#include "vkmap/image.h"

namespace vkmap::inspect {
namespace {

absl::StatusOr<std::optional<uint32_t>> FindMemoryType(const DeviceInfo& device,
                                                       const std::string& kind) {
  if (kind.empty()) return std::nullopt;
  if (kind == "upload") return ChooseMemoryType(device, Intent::kSequentialWrite);
  if (kind == "readback") return ChooseMemoryType(device, Intent::kRandomAccess);
  if (kind == "device") return ChooseMemoryType(device, Intent::kDeviceOnly);
  if (kind == "noncoherent") {
    // An emulated one comes last, and warns.
    for (uint32_t i = device.memory_types.size(); i-- > 0;) {
      if (device.memory_types[i].host_visible && !device.memory_types[i].host_coherent) return i;
    }
    return BadInput("The device has no non-coherent memory type. vkmapd --emulate adds one.");
  }
  if (const auto index = ParseNumber(kind); index.ok() && *index <= UINT32_MAX)
    return static_cast<uint32_t>(*index);
  return BadInput(Quote(kind) +
                  " is not upload, readback, device, noncoherent or a memory type's index.");
}

}  // namespace

absl::StatusOr<AllocateOptions> ChooseOptions(const DeviceInfo& device, const NewAllocation& wanted,
                                              uint64_t size) {
  AllocateOptions options;
  ASSIGN_OR_RETURN(options.memory_type, FindMemoryType(device, wanted.memory));
  ASSIGN_OR_RETURN(options.contents, ChooseContents(wanted.as, wanted.shape, size));
  return options;
}

// The allocation stays nameless and this session's until it is complete.
absl::StatusOr<Route> Store(const Client& client, const NewAllocation& wanted, Replacing replacing,
                            const Payload& payload, const TransferOptions& options) {
  ASSIGN_OR_RETURN(AllocateOptions allocate, ChooseOptions(client.device(), wanted, payload.size));
  if (payload.row && !allocate.contents)
    allocate.contents = {payload.row->declaration, Layout::kScalar, payload.shape};
  ASSIGN_OR_RETURN(Allocation allocation, payload.image
                                              ? client.AllocateImage(*payload.image, allocate)
                                              : client.Allocate(payload.size, allocate));
  ASSIGN_OR_RETURN(Route route, payload.image ? UploadTexels(allocation, payload.read)
                                              : StoreAt(allocation, 0, payload, options));
  RETURN_IF_ERROR(allocation.Update({.name = wanted.name,
                                     .replace = replacing.replace,
                                     .keep = true,
                                     .ttl = wanted.ttl,
                                     .force = replacing.force,
                                     .disown = true}));
  return route;
}

absl::StatusOr<Route> StoreAt(const Allocation& allocation, uint64_t offset, const Payload& payload,
                              const TransferOptions& options) {
  if (payload.image) {
    return BadInput(
        "A picture makes a whole image, so it takes no --offset. --raw takes the file's bytes.");
  }
  return allocation.client().Upload(allocation, {{offset, payload.size}}, payload.read, options);
}

}  // namespace vkmap::inspect
