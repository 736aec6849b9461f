// Saving an allocation as plain bytes, an array or a picture.
#ifndef VKMAP_CLIENT_INSPECT_SAVING_H_
#define VKMAP_CLIENT_INSPECT_SAVING_H_

#include <optional>
#include <string>

#include "client/inspect/files.h"
#include "client/inspect/selection.h"
#include "common/data/formats/picture.h"

namespace vkmap::inspect {

struct SaveChoice {
  std::string path;  // Its extension decides the format, unless `rows.raw`.
  RowChoice rows;
  TransferOptions transfer;

  // For texels.
  std::optional<data::TexelFormat> format;
  std::optional<uint64_t> width;
  std::optional<uint64_t> height;
  std::optional<uint64_t> pitch;
  uint64_t mip = 0;
  uint64_t layer = 0;
  std::optional<data::ValueRange> range;
  bool auto_range = false;
};

absl::StatusOr<Route> Save(Allocation allocation, const SaveChoice& choice, OutputFile& file);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SAVING_H_
