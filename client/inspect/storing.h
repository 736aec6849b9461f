// Putting a file's data into an allocation.
#ifndef VKMAP_CLIENT_INSPECT_STORING_H_
#define VKMAP_CLIENT_INSPECT_STORING_H_

#include <optional>
#include <string>
#include <vector>

#include "client/inspect/payload.h"
#include "client/inspect/type_choice.h"
#include "vkmap/client.h"

namespace vkmap::inspect {

// What a user says of an allocation that is to be made.
struct NewAllocation {
  std::string name;
  std::string memory;  // "upload", "readback", "device", "noncoherent", an index, or empty.
  absl::Duration ttl = absl::InfiniteDuration();
  TypeChoice as;
  std::vector<uint64_t> shape;
};

// For an allocation of `size` bytes. It has no name and no time to live yet.
absl::StatusOr<AllocateOptions> ChooseOptions(const DeviceInfo& device, const NewAllocation& wanted,
                                              uint64_t size, Remarks& remarks);

struct Replacing {
  bool replace = false;
  bool force = false;
};

// Refuses what the daemon would, but only after the whole upload.
absl::Status CheckTarget(const Client& client, const std::string& name, bool may_exist);

// These two convert an array to the type that is wanted or that the allocation has, and leave
// `payload` as what they stored.

// Makes a kept allocation. However this ends, there is either the old one or the whole new one.
absl::StatusOr<Route> Store(const Client& client, const NewAllocation& wanted, Replacing replacing,
                            Payload& payload, const TransferOptions& options);

// Writes into one that exists.
absl::StatusOr<Route> StoreAt(const Allocation& allocation, uint64_t offset, Payload& payload,
                              const TransferOptions& options);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_STORING_H_
