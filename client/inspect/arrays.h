// Selected rows as NumPy sees them.
#ifndef VKMAP_CLIENT_INSPECT_ARRAYS_H_
#define VKMAP_CLIENT_INSPECT_ARRAYS_H_

#include <string>
#include <vector>

#include "client/inspect/selection.h"

namespace vkmap::inspect {

// Counts rows. With its own type, an allocation keeps its own shape; a lone element may have none.
std::vector<uint64_t> RowShape(const Selection& selection, const RowChoice& choice);

// Places along an array's first axis.
struct Slice {
  uint64_t start = 0;
  uint64_t count = 0;
  uint64_t step = 1;
};

// It has the type and shape of the .npy file that Save would write.
class Array {
 public:
  Array(Selection selection, const RowChoice& choice);

  const Selection& selection() const { return selection_; }
  std::string descr() const;
  std::vector<uint64_t> shape() const;
  uint64_t size() const;  // In bytes.
  // Whether the first axis counts rows. If not, the only slice is {0, 1}, which is everything.
  bool sliceable() const { return !row_shape_.empty(); }

  // Fetches just that slice. `out` has its size.
  absl::Status Read(Slice slice, MutableBytes out, const TransferOptions& options) const;
  // Takes whole rows as the selection passes them on.
  void Convert(Bytes rows, MutableBytes out) const;

  // For the bytes as they lie in the allocation, from the start of the selection's range. Fails if
  // NumPy cannot describe those.
  absl::StatusOr<std::vector<uint64_t>> Strides() const;

 private:
  absl::Status ReadScattered(Slice slice, uint64_t unit, MutableBytes out,
                             const TransferOptions& options) const;
  bool decoded() const;

  Selection selection_;
  std::vector<uint64_t> row_shape_;
  data::RowType element_;  // Like the selection's row, but a texel is an array of its channels.
};

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_ARRAYS_H_
