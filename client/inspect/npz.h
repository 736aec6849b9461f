// NumPy's .npz files, which are zip archives of .npy files, through libzip.
#ifndef VKMAP_CLIENT_INSPECT_NPZ_H_
#define VKMAP_CLIENT_INSPECT_NPZ_H_

#include <memory>
#include <string>
#include <vector>

#include "client/inspect/files.h"

namespace vkmap::inspect {

struct NpzChoice {
  std::vector<std::string> names;  // Of all its arrays.
  std::shared_ptr<InputFile>
      array;  // The .npy file. Null if there are several, and none is wanted.
};

// Unpacks the array `wanted`, or the only one, to at most `most` bytes.
absl::StatusOr<NpzChoice> OpenNpz(Bytes archive, const std::string& wanted, uint64_t most);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_NPZ_H_
