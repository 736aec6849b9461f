#include "client/inspect/comparing.h"

#include <algorithm>
#include <memory>

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/picture.h"
#include "common/data/types/rows.h"
#include "vkmap/image.h"

namespace vkmap::inspect {
namespace {

using data::Column;
using data::RowType;

// Lays an array's numbers out as rows of `to`. Its own rows may group and pad them differently.
absl::StatusOr<Payload> Relaid(const Payload& array, const RowType& from, const RowType& to) {
  const size_t in = from.columns.size();
  const size_t out = to.columns.size();
  bool alike = from.stride * out == to.stride * in;
  for (size_t i = 0; i < std::max(in, out); ++i) {
    const Column& has = from.columns[i % in];
    const Column& wanted = to.columns[i % out];
    const bool widened = has.scalar == data::Scalar::kF32 && wanted.scalar == data::Scalar::kBf16;
    if ((has.scalar != wanted.scalar && !widened) || (in % out != 0 && out % in != 0)) {
      return BadInput(absl::StrCat("The array's ", Quote(has.name), " (", InfoOf(has.scalar).name,
                                   ") does not line up with the allocation's ", Quote(wanted.name),
                                   " (", InfoOf(wanted.scalar).name,
                                   "). Both must have the same scalars, in order."));
    }
    alike &= !widened && i / in * from.stride + has.offset == i / out * to.stride + wanted.offset;
  }
  if (alike) return array;
  const uint64_t scalars = array.size / from.stride * in;
  const auto next = [read = array.read, from, to, taken = uint64_t{0}, scalars,
                     source = std::vector<std::byte>(from.stride),
                     row = std::vector<std::byte>(to.stride)]() mutable -> absl::StatusOr<Bytes> {
    for (size_t i = 0; i < to.columns.size() && taken < scalars; ++i, ++taken) {
      if (taken % from.columns.size() == 0) RETURN_IF_ERROR(read(source));
      const Column& has = from.columns[taken % from.columns.size()];
      const uint32_t size =
          InfoOf(to.columns[i].scalar).size;  // Of an f32, a bf16 is the upper half.
      std::memcpy(&row[to.columns[i].offset], &source[has.offset + InfoOf(has.scalar).size - size],
                  size);
    }
    return row;
  };
  return Payload{
      scalars / out * to.stride + (scalars % out == 0 ? 0 : to.columns[scalars % out].offset),
      FromBlocks(next)};
}

// The size of an image's texels, if they are like the picture's.
absl::StatusOr<uint64_t> TexelsLike(const Allocation& allocation, const ImageInfo& picture) {
  const std::optional<ImageInfo>& image = allocation.info().image;
  const auto format = data::FromVulkan(picture.format);
  if (!image || image->three_dimensional || !format || data::FromVulkan(image->format) != format) {
    return BadInput(
        "A picture compares only with a 2D image of the format that put would give it. --raw "
        "compares the file's bytes.");
  }
  return uint64_t{image->width} * image->height * format->size();
}

// Takes the allocation's bytes, and compares them with as many expected ones.
class Comparer {
 public:
  Comparer(const RowType& row, data::Tolerance tolerance, const Payload& expected)
      : row_(row),
        expected_(expected),
        left_(expected.size),
        splitter_(row.stride),
        differ_(row, tolerance) {}

  absl::Status Add(Bytes piece) {
    splitter_.Feed(piece.first(std::min(piece.size(), expected_.size - seen_)),
                   [&](Bytes rows) { Compare(rows); });
    seen_ = std::min(seen_ + piece.size(), expected_.size);
    return status_;
  }

  // Returns how many bytes differ after the last whole row.
  absl::StatusOr<uint64_t> Finish() {
    splitter_.Finish(row_.Extent(), [&](Bytes row) { Compare(row); });
    const Bytes tail = splitter_.leftover();
    ReadExpected(tail.size());
    RETURN_IF_ERROR(status_);
    uint64_t different = 0;
    for (size_t i = 0; i < tail.size(); ++i) different += tail[i] != block_[i] ? 1 : 0;
    return different;
  }

  const data::Differ& differ() const { return differ_; }

 private:
  void ReadExpected(uint64_t size) {
    block_.resize(size);
    size = std::min(size, left_);
    left_ -= size;
    if (status_.ok()) status_ = expected_.read(MutableBytes(block_).first(size));
  }

  void Compare(Bytes rows) {
    ReadExpected(rows.size());
    differ_.Add(rows, block_);
  }

  const RowType& row_;
  const Payload& expected_;
  uint64_t seen_ = 0;
  uint64_t left_;
  data::RowSplitter splitter_;
  data::Differ differ_;
  std::vector<std::byte> block_;
  absl::Status status_;
};

}  // namespace

Payload FromAllocation(Allocation other) {
  const auto shared = std::make_shared<Allocation>(std::move(other));
  const uint64_t size = shared->info().size;
  return {size, FromBlocks([shared, size, done = uint64_t{0},
                            block = std::vector<std::byte>()]() mutable -> absl::StatusOr<Bytes> {
            block.resize(std::min(4 * kMiB, size - done));
            RETURN_IF_ERROR(
                shared->Download(std::exchange(done, done + block.size()), std::span(block)));
            return block;
          })};
}

absl::StatusOr<Comparison> Compare(Selection selection, Payload expected, const CompareOptions& how,
                                   const TransferOptions& options) {
  const Allocation& allocation = selection.allocation;
  const data::Tolerance tolerance = how.tolerance;
  const uint64_t offset = selection.range.offset;
  const std::optional<ImageInfo> picture = expected.image;
  uint64_t size = allocation.info().size - offset;
  if (picture && how.part)
    return BadInput("A picture compares with a whole image, so it takes no --offset.");
  if (picture) {
    ASSIGN_OR_RETURN(size, TexelsLike(allocation, *picture));
    const auto format = data::FromVulkan(picture->format).value_or(data::TexelFormat{});
    selection.row =
        MakeRowType(MakeVector(format.scalar, format.channels, Layout::kScalar), Layout::kScalar);
    selection.shape = {picture->height, picture->width};
  } else if (const std::optional<RowType> own = expected.row; own && selection.typed) {
    if (!selection.shape.empty()) size = selection.range.size;  // As get would save it.
    ASSIGN_OR_RETURN(expected, Relaid(expected, *own, selection.row));
  } else if (own) {
    selection.row = *own;
    if (!how.part) selection.shape = expected.shape;
    selection.first_row = offset % own->stride == 0 ? offset / own->stride : 0;
  } else if (!selection.typed && (tolerance.absolute > 0 || tolerance.relative > 0)) {
    return BadInput("A tolerance needs a type. Give one with --as.");
  } else if (selection.range.size != size) {
    selection.shape.clear();  // It does not cover all the rows that are compared.
  }
  if (how.part) size = std::min(size, expected.size);
  selection.typed |= picture || expected.row;

  Comparer comparison(selection.row, tolerance, expected);
  const Sink sink([&](Bytes piece) { return comparison.Add(piece); });
  RETURN_IF_ERROR((picture
                       ? DownloadTexels(allocation, sink)
                       : allocation.client().Download(
                             allocation, {{offset, std::min(size, expected.size)}}, sink, options))
                      .status());
  ASSIGN_OR_RETURN(const uint64_t trailing, comparison.Finish());

  const std::optional<ImageInfo>& image = allocation.info().image;
  const bool same_size =
      size == expected.size && (!picture || !image || picture->width == image->width);
  const data::Differ& differ = comparison.differ();
  return Comparison{std::move(selection),
                    size,
                    expected.size,
                    same_size,
                    differ.differences() + trailing,
                    trailing,
                    differ.examples(),
                    differ.largest()};
}

}  // namespace vkmap::inspect
