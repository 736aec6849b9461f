// Saving an allocation as plain bytes, an array or a picture.
#ifndef VKMAP_CLIENT_INSPECT_SAVING_H_
#define VKMAP_CLIENT_INSPECT_SAVING_H_

#include <optional>
#include <string>

#include "client/inspect/files.h"
#include "client/inspect/selection.h"

namespace vkmap::inspect {

// The values that become black and white.
struct Levels {
  std::optional<data::ValueRange> range;
  bool automatic = false;  // From the least to the greatest.

  bool given() const { return range || automatic; }
  data::Picture Develop(const data::Picture& picture) const;
};

// The texels that `choice` is about.
absl::StatusOr<Route> FetchPicture(const Allocation& allocation, const RowChoice& choice,
                                   data::Picture& picture, Remarks& remarks,
                                   const TransferOptions& options);

struct SaveChoice {
  std::string path;  // Its extension decides the format, unless `rows.raw`.
  RowChoice rows;
  Levels levels;
  TransferOptions transfer;
};

absl::StatusOr<Route> Save(const std::shared_ptr<const Allocation>& allocation,
                           const SaveChoice& choice, OutputFile& file, Remarks& remarks);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SAVING_H_
