// NumPy's .npy format, versions 1 to 3.
#ifndef VKMAP_COMMON_DATA_FORMATS_NPY_H_
#define VKMAP_COMMON_DATA_FORMATS_NPY_H_

#include <cstdint>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/ranges.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// An array in a file's bytes, which must outlive it.
struct NpyArray {
  RowType row;  // In the scalar layout, with the file's own offsets.
  std::vector<uint64_t> shape;
  bool fortran_order = false;
  // It has void elements or fields, which `row` shows as arrays of u8.
  bool opaque = false;
  std::vector<Column> big_endian;  // The columns that are.
  Bytes data;

  // Copies whole elements, from the one at `first`, in C order and little-endian.
  void Read(uint64_t first, MutableBytes out) const;
};

absl::StatusOr<NpyArray> ParseNpy(Bytes file);
// The same from its parts: the dict in its header, and the bytes that follow.
absl::StatusOr<NpyArray> ParseNpy(const std::string& dict, Bytes file);

// Rewrites rows the way NumPy can describe them. Members keep their offsets, but
// NumPy's arrays have no padding and it has no bf16, so the elements of arrays
// and matrices move together and bf16 becomes f32.
class NpyWriter {
 public:
  // `row` outlives it.
  explicit NpyWriter(const RowType& row);

  // `shape` counts rows. A row that is a vector, matrix or array adds its own axes.
  std::string Header(std::vector<uint64_t> shape) const;
  // What a row that is a vector, matrix or array adds to the shape.
  const std::vector<uint64_t>& inner_shape() const { return inner_shape_; }
  // The dtype, as a Python literal.
  const std::string& descr() const { return descr_; }
  // The bytes of a row in the file, and whether they are those in memory.
  uint64_t stride() const { return stride_; }
  bool unchanged() const { return unchanged_; }
  // Takes whole rows. The result is valid until the next call.
  Bytes Convert(Bytes rows);

 private:
  const RowType& row_;
  std::string descr_;
  std::vector<uint64_t> inner_shape_;
  std::vector<uint64_t> offsets_;  // Of each column, in the file.
  uint64_t stride_ = 0;
  bool unchanged_ = true;
  std::vector<std::byte> converted_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_FORMATS_NPY_H_
