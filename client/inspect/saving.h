// Saving an allocation as plain bytes, an array or a picture.
#ifndef VKMAP_CLIENT_INSPECT_SAVING_H_
#define VKMAP_CLIENT_INSPECT_SAVING_H_

#include <optional>
#include <string>

#include "client/inspect/files.h"
#include "client/inspect/selection.h"

namespace vkmap::inspect {

// Fails if its format cannot be decoded or its layers make too large a picture, and warns if its
// colours will be off.
absl::Status CheckDrawable(const data::Surface& surface, Remarks& remarks);

// The texels that `choice` is about, shrunk by a whole factor to fit, as data::Reduce gives them.
absl::StatusOr<data::Picture> FetchPicture(const Allocation& allocation, const RowChoice& choice,
                                           data::Levels levels, uint64_t width, uint64_t height,
                                           Remarks& remarks, const TransferOptions& options);

struct SaveChoice {
  std::string path;  // Its extension decides the format, unless `rows.raw`.
  RowChoice rows;
  data::Levels levels;
  TransferOptions transfer;
};

absl::StatusOr<Route> Save(const std::shared_ptr<const Allocation>& allocation,
                           const SaveChoice& choice, Output& file, Remarks& remarks);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_SAVING_H_
