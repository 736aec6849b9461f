#include "client/inspect/comparing.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/converting.h"
#include "client/inspect/differing.h"
#include "client/inspect/file_texels.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/analysis/analyses.h"

namespace vkmap::inspect {
namespace {

using data::RowSet;
using data::RowType;

// One image's texels, with their channels in the order of another's, as from RGBA to BGRA.
absl::StatusOr<RowSet> Reorder(const Selection& from, const Selection& to) {
  RowSet reordered = static_cast<const RowSet&>(from);
  if (from.row.columns == to.row.columns) return reordered;
  reordered.stored.columns.clear();
  for (const data::Column& column : to.row.columns) {
    const auto same = std::ranges::find(from.row.columns, column.name, &data::Column::name);
    if (same == from.row.columns.end() || same->scalar != column.scalar ||
        from.row.stride != to.row.stride) {
      return BadInput(absl::StrCat("The two images have different channels: ", to.remarks.source,
                                   " and ", from.remarks.source, ". --raw compares their bytes."));
    }
    reordered.stored.columns.push_back(from.stored.columns[same - from.row.columns.begin()]);
  }
  return reordered;
}

// Integers are compared as they are stored, though a shader may read other values from them.
void NoteKinds(const data::Format& theirs, Selection& own) {
  if (!own.surface || own.reinterpreted) return;
  const data::Format& format = own.surface->format;
  const auto agree_on = [&](const char* kind) {
    return absl::StrContains(format.name, kind) == absl::StrContains(theirs.name, kind);
  };
  if (InfoOf(DecodedFormat(format).scalar).numpy_kind == 'f' ||
      (agree_on("SRGB") && agree_on("NORM") && agree_on("SCALED")))
    return;
  own.remarks.warnings.push_back(absl::StrCat(
      "The formats are ", format.name, " and ", theirs.name,
      ". Their stored integers are compared, from which a shader reads different values."));
}

// Whether an array has a compressed slice's raw blocks, as rows, columns and bytes. That is how
// `get` saves a format that its release does not decode.
bool HoldsBlocks(const Payload& array, const Selection& own) {
  if (!own.surface || own.surface->format.compression == data::Compression::kNone) return false;
  const std::vector<uint64_t> shape = ShapeOfBlocks(*own.surface);
  return array.shape == shape && array.size == data::ElementCount(shape);
}

// Adds up the comparisons of an image's slices, of which there is at least one.
class SliceTotals {
 public:
  void Add(Comparison part, uint64_t mip, uint64_t layer) {
    const Difference::Slice slice{mip, layer, part.rows.shape.back()};
    for (Difference& one : part.first) {
      one.slice = slice;
      if (total_.first.size() < data::Differ::kExamples) total_.first.push_back(one);
    }
    if (part.largest && (!total_.largest || part.largest->error > total_.largest->error)) {
      total_.largest = part.largest;
      total_.largest->slice = slice;
    }
    total_.size += part.size;
    total_.expected_size += part.expected_size;
    total_.differences += part.differences;
    const bool equal = part.equal();
    if (slices_++ == 0 || (!equal && unequal_ == 0)) {
      total_.rows = std::move(part.rows);
      total_.shape = std::move(part.shape);
      total_.expected_shape = std::move(part.expected_shape);
    }
    unequal_ += equal ? 0 : 1;
  }

  uint64_t unequal() const { return unequal_; }

  Comparison Take() {
    if (slices_ == 1) {
      for (Difference& one : total_.first) one.slice.reset();
      if (total_.largest) total_.largest->slice.reset();
    }
    return std::move(total_);
  }

 private:
  Comparison total_;
  uint64_t slices_ = 0;
  uint64_t unequal_ = 0;
};

class Job {
 public:
  Job(const std::shared_ptr<const Allocation>& allocation, const RowChoice& choice,
      const Payload& expected, data::Tolerance tolerance, const TransferOptions& options)
      : allocation_(allocation),
        choice_(choice),
        expected_(expected),
        tolerance_(tolerance),
        options_(options) {}

  absl::StatusOr<Comparison> Run() {
    const AllocationInfo& info = allocation_->info();
    if (!choice_.shape.empty() && expected_.row && !choice_.as.type && !info.image) {
      ASSIGN_OR_RETURN(const std::optional<Block> own, ChooseBlock(info, choice_.as.source.block));
      if (!own) choice_.as = {expected_.row->declaration, {.layout = expected_.row->layout}};
    }
    ASSIGN_OR_RETURN(Selection selection, Select(allocation_, choice_));
    if (expected_.image) return WithFileImage(std::move(selection), *expected_.image);
    if (expected_.row && !HoldsBlocks(expected_, selection))
      return WithArray(std::move(selection), *expected_.row);
    if (!selection.surface) return WithBytes(std::move(selection));
    const bool other_image = expected_.allocation && expected_.allocation->info().image;
    if (other_image || expected_.size == info.size) return WithAllocatedImage();
    // A file of just these texels, without padding.
    const data::Surface& surface = *selection.surface;
    data::Surface packed = data::Surface::Packed(surface.format, surface.width, surface.height);
    packed.layer_pitch = packed.BytesOf({0, packed.height}).size;
    packed.layers = surface.layers;
    if (packed.layers * packed.layer_pitch == expected_.size) {
      Selection theirs = selection;
      theirs.surface = packed;
      return WithTexels(std::move(selection), theirs);
    }
    choice_.raw = true;
    choice_.texels = {};
    ASSIGN_OR_RETURN(selection, Select(allocation_, choice_));
    return WithBytes(std::move(selection));
  }

 private:
  // Whether the expected data says where the compared part of the allocation ends.
  bool open_ended() const { return choice_.offset && choice_.shape.empty(); }

  // Compares the rows that both have.
  absl::Status CompareRows(const RowSet& actual, const Payload& payload, const RowSet& expected,
                           Comparison& result) const {
    ASSIGN_OR_RETURN(data::Differences found,
                     FindDifferences(*allocation_, actual.Part({0, expected.rows}), payload,
                                     expected.Part({0, actual.rows}), tolerance_, options_));
    result.differences = found.count + result.outside;
    for (const data::Difference& one : found.first) result.first.push_back({one});
    if (found.largest) result.largest = {*found.largest};
    return absl::OkStatus();
  }

  // Counts the bytes that differ from those in `range` of what is expected.
  static absl::Status CompareTail(Bytes actual, const Payload& payload, Range range,
                                  Comparison& result) {
    std::vector<std::byte> room;
    ASSIGN_OR_RETURN(const Bytes expected, FetchExpected(payload)({range}, room));
    for (size_t i = 0; i < range.size; ++i) result.outside += actual[i] != expected[i] ? 1 : 0;
    return absl::OkStatus();
  }

  static data::Fetch FetchExpected(const Payload& payload) {
    return payload.allocation ? FetchFrom(*payload.allocation) : FetchFrom(payload);
  }

  Comparison Measure(Selection selection, uint64_t expected_size) const {
    Comparison result{std::move(selection)};
    const Selection& own = result.rows;
    // The last row may lack its padding.
    result.size = own.surface || own.row.columns != own.stored.columns ? own.rows * own.row.stride
                                                                       : own.range.size;
    if (RoundUp(result.size, own.row.stride) == expected_size || open_ended())
      result.size = std::min(RoundUp(result.size, own.row.stride), expected_size);
    result.expected_size = expected_size;
    return result;
  }

  // `rows` are as the selection passes its own on.
  absl::StatusOr<Comparison> WithRows(Selection selection, const Payload& rows) const {
    Comparison result = Measure(std::move(selection), rows.size);
    const Selection& own = result.rows;
    const RowSet theirs = RowSet::In({0, rows.size}, own.row);
    if (theirs.range.size < rows.size && theirs.rows < own.rows) {
      data::RowReader reader(own, FetchFrom(*allocation_), own.row);
      ASSIGN_OR_RETURN(const Bytes row, reader.Read({theirs.rows, 1}));
      RETURN_IF_ERROR(CompareTail(row, rows, Resolve({theirs.range.size}, rows.size), result));
    }
    RETURN_IF_ERROR(CompareRows(own, rows, theirs, result));
    return result;
  }

  static void SetShapes(std::vector<uint64_t> shape, std::vector<uint64_t> expected,
                        Comparison& result) {
    if (shape == expected || shape.empty() || expected.empty()) return;
    result.shape = std::move(shape);
    result.expected_shape = std::move(expected);
  }

  absl::StatusOr<Comparison> WithFileImage(Selection selection, const ImageInfo& theirs) const {
    const std::optional<ImageInfo>& own = allocation_->info().image;
    if (!selection.surface || selection.reinterpreted) {
      // Blocks that cannot be decoded can still be compared.
      if (own && !choice_.offset && !selection.typed && !choice_.raw &&
          own->format == theirs.format && !own->optimal_tiling) {
        ASSIGN_OR_RETURN(Comparison result, WithBytes(std::move(selection)));
        SetParts(PartsOf(*own), PartsOf(theirs), result);
        return result;
      }
      return BadInput(
          "A picture compares only with an image's texels, with no --as or --offset. --raw "
          "compares the file's bytes.");
    }
    if (theirs.mip_levels == 1 && SliceCount(theirs, 0) == 1) {
      if (!expected_.linear && !choice_.texels.mip && own && own->mip_levels > 1)
        selection.remarks.warnings.emplace_back(
            "The file has no mip levels, so only the image's first is compared.");
      return WithPicture(std::move(selection), theirs, 0, 0);
    }
    const ImageInfo buffer{.width = selection.surface->width, .height = selection.surface->height};
    return SliceBySlice(own.value_or(buffer), theirs, [&](Selection slice, const RowChoice& which) {
      return WithPicture(std::move(slice), theirs, which.texels.mip.value_or(0),
                         which.texels.layer.value_or(0));
    });
  }

  // With that slice of the file's image.
  absl::StatusOr<Comparison> WithPicture(Selection selection, const ImageInfo& theirs, uint64_t mip,
                                         uint64_t layer) const {
    if (!selection.surface) return BadInput("The image has no texels.");
    const std::vector<uint64_t> shape = {selection.surface->lines(), selection.surface->width};
    if (!expected_.linear) NoteKinds(*data::FindFormat(theirs.format), selection);
    ASSIGN_OR_RETURN(const data::Picture picture,
                     ReadTexelsAs(expected_, theirs, mip, layer,
                                  DecodedFormat(selection.surface->format), selection.remarks));
    ASSIGN_OR_RETURN(Comparison result, WithRows(std::move(selection), FromBytes(picture.texels)));
    SetShapes(shape, {picture.height, picture.width}, result);
    return result;
  }

  absl::StatusOr<Comparison> WithArray(Selection selection, const RowType& row) const {
    if (!selection.typed) {
      selection.typed = true;
      selection.stored = selection.row = row;
      selection.first_row =
          selection.range.offset % row.stride == 0 ? selection.range.offset / row.stride : 0;
      if (!choice_.offset) selection.shape = expected_.shape;
      return WithBytes(std::move(selection));
    }
    std::vector<uint64_t> shape = open_ended() || selection.shape.empty()
                                      ? std::vector<uint64_t>()
                                      : FullShape(selection.shape, selection.row);
    std::vector<uint64_t> expected_shape = FullShape(expected_.shape, row);
    const size_t in = row.columns.size();
    const size_t out = selection.row.columns.size();
    // A struct's or a texel's numbers may be the array's last axis.
    if (!shape.empty() && in == 1 && !selection.row.type->members.empty() &&
        (out > 1 || expected_shape.size() > shape.size()))
      shape.push_back(out);
    ASSIGN_OR_RETURN(const Payload rows, Convert(expected_, selection.row, Scalars::kMustMatch));
    ASSIGN_OR_RETURN(Comparison result, WithRows(std::move(selection), rows));
    SetShapes(std::move(shape), std::move(expected_shape), result);
    return result;
  }

  // The expected bytes lie as `theirs` says.
  absl::StatusOr<Comparison> WithTexels(Selection selection, const Selection& theirs) const {
    ASSIGN_OR_RETURN(const RowSet texels, Reorder(theirs, selection));
    if (theirs.surface) NoteKinds(theirs.surface->format, selection);
    Comparison result = Measure(std::move(selection), theirs.rows * theirs.row.stride);
    RETURN_IF_ERROR(CompareRows(result.rows, expected_, texels, result));
    SetShapes(result.rows.shape, theirs.shape, result);
    return result;
  }

  // With another image, or bytes that lie like this one's.
  absl::StatusOr<Comparison> WithAllocatedImage() const {
    const ImageInfo image = allocation_->info().image.value_or(ImageInfo{});
    const std::shared_ptr<const Allocation> other =
        expected_.allocation && expected_.allocation->info().image ? expected_.allocation
                                                                   : allocation_;
    return SliceBySlice(image, other->info().image.value_or(image),
                        [&](Selection own, const RowChoice& which) -> absl::StatusOr<Comparison> {
                          ASSIGN_OR_RETURN(const Selection expected, Select(other, which));
                          return WithTexels(std::move(own), expected);
                        });
  }

  static std::vector<uint64_t> PartsOf(const ImageInfo& image) {
    return {image.mip_levels, SliceCount(image, 0), image.height, image.width};
  }

  static void SetParts(std::vector<uint64_t> parts, std::vector<uint64_t> expected,
                       Comparison& result) {
    result.shapes_are_parts = parts != expected;
    SetShapes(std::move(parts), std::move(expected), result);
  }

  // Compares every level and layer that both have, unless one is chosen.
  absl::StatusOr<Comparison> SliceBySlice(
      const ImageInfo& image, const ImageInfo& theirs,
      absl::FunctionRef<absl::StatusOr<Comparison>(Selection, const RowChoice&)> compare) const {
    TexelChoice wanted = choice_.texels;
    if (wanted.all_layers()) wanted.layer.reset();
    SliceTotals totals;
    RowChoice slice = choice_;
    const uint64_t first_mip = wanted.mip.value_or(0);
    const uint64_t last_mip =
        wanted.mip.value_or(std::min(image.mip_levels, theirs.mip_levels) - 1);
    for (uint64_t mip = first_mip; mip <= last_mip; ++mip) {
      const uint64_t count = std::min(SliceCount(image, mip), SliceCount(theirs, mip));
      if (mip > first_mip && wanted.layer >= count) break;  // A 3D image's smaller levels lack it.
      for (uint64_t layer = wanted.layer.value_or(0); layer <= wanted.layer.value_or(count - 1);
           ++layer) {
        slice.texels.mip = mip;
        slice.texels.layer = layer;
        ASSIGN_OR_RETURN(Selection own, Select(allocation_, slice));
        ASSIGN_OR_RETURN(Comparison result, compare(std::move(own), slice));
        totals.Add(std::move(result), mip, layer);
      }
    }
    Comparison total = totals.Take();
    // The axes that were chosen need not agree.
    const auto parts = [&](const ImageInfo& info) {
      std::vector<uint64_t> shape = PartsOf(info);
      if (wanted.mip)
        shape = {1, SliceCount(info, *wanted.mip), total.rows.shape[0], total.rows.shape[1]};
      if (wanted.layer) shape[1] = 1;
      return shape;
    };
    if (total.same_shape()) SetParts(parts(image), parts(theirs), total);
    Remarks& remarks = total.rows.remarks;
    if (image.three_dimensional != theirs.three_dimensional && !wanted.layer &&
        SliceCount(image, 0) > 1)
      remarks.warnings.emplace_back(
          "One image is 3D and the other is not. Its slices are compared with the other's layers.");
    if (totals.unequal() != 1) {
      // No slice stands out, so it names just what was chosen.
      std::vector<std::string> chosen;
      if (wanted.mip) chosen.push_back(absl::StrCat("mip ", *wanted.mip, " of ", image.mip_levels));
      if (wanted.layer) chosen.push_back(DescribeLayer(image, first_mip, *wanted.layer));
      remarks.source = absl::StrJoin(chosen, ", ");
    }
    return total;
  }

  absl::StatusOr<Comparison> WithBytes(Selection selection) const {
    if (!selection.typed && (tolerance_.absolute > 0 || tolerance_.relative > 0))
      return BadInput("A tolerance needs a type. Give one with --as.");
    Comparison result{std::move(selection)};
    Selection& own = result.rows;
    const uint64_t offset = choice_.offset.value_or(0);
    result.size = allocation_->info().size - offset;
    result.expected_size = expected_.size;
    if (!choice_.offset && expected_.allocation) CompareTypes(expected_.allocation->info(), result);
    if (!choice_.shape.empty()) {
      // The expected data is just the tensor, or else a buffer like this one that starts with it.
      const bool alike = expected_.allocation || expected_.size == result.size;
      result.size = End(own.range) - offset;
      if (alike) result.expected_size = std::min(expected_.size, result.size);
    } else if (!expected_.row && End(own.range) != allocation_->info().size) {
      own.shape.clear();  // It does not cover all the rows that are compared.
    }
    if (open_ended()) result.size = std::min(result.size, expected_.size);

    const uint64_t common = std::min(result.size, expected_.size);
    const uint64_t start = std::min(own.range.offset - offset, common);
    if (const RowType* header = own.stored.header.get();
        header != nullptr && start >= own.base + header->extent) {
      const RowSet set = RowSet::In({own.base, header->extent}, *header);
      ASSIGN_OR_RETURN(
          const data::Differences found,
          data::Compare(set, FetchFrom(*allocation_), set, FetchExpected(expected_), tolerance_));
      result.outside = found.count;
    }
    const RowSet theirs = RowSet::In({start, common - start}, own.stored);
    if (const Range tail = Resolve({End(theirs.range)}, common); tail.size > 0) {
      std::vector<std::byte> actual(tail.size);
      RETURN_IF_ERROR(allocation_->Download(offset + tail.offset, actual));
      RETURN_IF_ERROR(CompareTail(actual, expected_, tail, result));
    }
    RETURN_IF_ERROR(CompareRows(RowSet::In({offset + start, common - start}, own.stored), expected_,
                                theirs, result));
    return result;
  }

  // The bytes of both are read by this allocation's type, so another type is worth a warning.
  void CompareTypes(const AllocationInfo& other, Comparison& result) const {
    Selection& own = result.rows;
    const absl::StatusOr<std::optional<RowType>> theirs = OwnType(other);
    if (choice_.as.type || !own.typed || !other.contents || !theirs.ok() || !theirs->has_value())
      return;
    const RowType& row = theirs->value();
    if (!std::ranges::equal(row.columns, own.stored.columns, {}, &data::Column::scalar,
                            &data::Column::scalar)) {
      own.remarks.warnings.push_back(
          absl::StrCat(Quote(other.name), " has another type. Its bytes are read by this one's."));
    } else if (choice_.shape.empty()) {
      SetShapes(own.shape, other.contents->shape, result);
    }
  }

  const std::shared_ptr<const Allocation>& allocation_;
  RowChoice choice_;
  const Payload& expected_;
  const data::Tolerance tolerance_;
  const TransferOptions& options_;
};

}  // namespace

absl::StatusOr<Comparison> Compare(const std::shared_ptr<const Allocation>& allocation,
                                   const RowChoice& choice, const Payload& expected,
                                   data::Tolerance tolerance, const TransferOptions& options) {
  return Job(allocation, choice, expected, tolerance, options).Run();
}

}  // namespace vkmap::inspect
