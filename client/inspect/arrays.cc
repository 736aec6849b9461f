#include "client/inspect/arrays.h"

#include <algorithm>
#include <utility>

#include "absl/time/clock.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/converting.h"
#include "client/inspect/differing.h"
#include "client/src/range_batches.h"
#include "common/base/status_macros.h"
#include "common/data/formats/npy.h"

namespace vkmap::inspect {
namespace {

using data::NpyWriter;
using data::Type;

data::RowType ElementOf(const Selection& selection) {
  if (!selection.surface || selection.reinterpreted) return selection.row;
  const std::vector<data::Column>& channels = selection.row.columns;
  return MakeRowType(MakeArray(MakeScalar(channels[0].scalar), channels.size(), Layout::kScalar),
                     Layout::kScalar);
}

// Returns the rest of `out`.
MutableBytes Append(NpyWriter& writer, Bytes rows, MutableBytes out) {
  const Bytes converted = writer.Convert(rows);
  std::ranges::copy(converted, out.begin());
  return out.subspan(converted.size());
}

}  // namespace

std::vector<uint64_t> RowShape(const Selection& selection, const RowChoice& choice) {
  const std::optional<Contents>& own = selection.allocation->info().contents;
  const bool shaped = data::ElementCount(selection.shape) == selection.rows &&
                      (selection.surface || !choice.shape.empty() ||
                       (own && !choice.as.type && own->shape == selection.shape));
  return shaped ? selection.shape : std::vector{selection.rows};
}

Array::Array(Selection selection, const RowChoice& choice)
    : selection_(std::move(selection)),
      row_shape_(RowShape(selection_, choice)),
      element_(ElementOf(selection_)) {}

std::string Array::descr() const { return NpyWriter(element_).descr(); }
std::vector<uint64_t> Array::shape() const { return FullShape(row_shape_, element_); }
uint64_t Array::size() const { return selection_.rows * NpyWriter(element_).stride(); }

// Whether the values differ from the stored bits.
bool Array::decoded() const {
  if (selection_.row.columns != selection_.stored.columns) return true;
  return selection_.surface && !selection_.reinterpreted &&
         !data::IsStoredAsDecoded(selection_.surface->format);
}

void Array::Convert(Bytes rows, MutableBytes out) const {
  NpyWriter writer(element_);
  Append(writer, rows, out);
}

absl::Status Array::Read(Slice slice, MutableBytes out, const TransferOptions& options) const {
  NpyWriter writer(element_);
  const uint64_t length = sliceable() ? row_shape_[0] : 1;
  const uint64_t unit = length == 0 ? 0 : selection_.rows / length;
  const uint64_t last = SaturatingAdd(slice.start, SaturatingMultiply(slice.count - 1, slice.step));
  if ((slice.count > 0 && (slice.step == 0 || last >= length)) ||
      out.size() != slice.count * unit * writer.stride())
    return BadInput("The slice or its room does not fit the array.");
  if (out.empty()) return absl::OkStatus();
  if (slice.step > 1 && slice.count > 1) return ReadScattered(slice, unit, out, options);

  const Allocation& allocation = *selection_.allocation;
  const data::RowSet part = selection_.Part({slice.start * unit, slice.count * unit});
  const bool gapless = !part.surface || part.range.size == out.size();
  if (writer.unchanged() && !decoded() && gapless) {
    std::ranges::fill(out.subspan(part.range.size), std::byte{0});  // The last row's padding.
    return allocation.Download(part.range.offset, out.first(part.range.size), options);
  }
  const auto take = [&](Bytes rows) {
    out = Append(writer, rows, out);
    return absl::OkStatus();
  };
  return DownloadRows(allocation, part, selection_.row, take, options).status();
}

absl::Status Array::ReadScattered(Slice slice, uint64_t unit, MutableBytes out,
                                  const TransferOptions& options) const {
  const uint64_t total = out.size();
  const uint64_t batch = std::clamp<uint64_t>(4 * kMiB / (total / slice.count), 1, 4096);
  const absl::Time deadline = absl::Now() + options.timeout;
  const auto part = [&](uint64_t i) { return Range{(slice.start + i * slice.step) * unit, unit}; };
  std::vector<std::byte> room;
  NpyWriter writer(element_);
  for (uint64_t first = 0; first < slice.count; first += batch) {
    const uint64_t end = std::min(first + batch, slice.count);
    std::vector<Range> ranges;
    for (uint64_t i = first; i < end; ++i)
      std::ranges::copy(selection_.RangesOf(part(i)), back_inserter(ranges));
    room.resize(TotalSize(ranges));
    RETURN_IF_ERROR(
        internal::MoveInBatches(*selection_.allocation, ranges, Sink(room), deadline - absl::Now())
            .status());
    data::RowReader reader(selection_, InOrder(room), selection_.row);
    for (uint64_t i = first; i < end; ++i) {
      ASSIGN_OR_RETURN(const Bytes rows, reader.Read(part(i)));
      out = Append(writer, rows, out);
    }
    if (options.progress && !options.progress(total - out.size(), total))
      return absl::CancelledError("The transfer was cancelled.");
  }
  return absl::OkStatus();
}

absl::StatusOr<std::vector<uint64_t>> Array::Strides() const {
  std::vector<uint64_t> strides(row_shape_.size());
  uint64_t stride = element_.stride;
  for (size_t axis = strides.size(); axis-- > 0; stride *= row_shape_[axis]) strides[axis] = stride;
  if (const std::optional<data::Surface>& surface = selection_.surface) {
    if (surface->layers > 1) strides[0] = surface->layer_pitch;
    strides[strides.size() - 2] = surface->planes[0].pitch;
  }
  const Type* leaf = element_.type.get();
  for (; leaf->kind == Type::Kind::kArray || leaf->kind == Type::Kind::kVector;
       leaf = leaf->element.get())
    strides.push_back(leaf->kind == Type::Kind::kArray ? leaf->stride : leaf->element->size);
  const bool numbers =
      leaf->kind != Type::Kind::kStruct && element_.columns[0].scalar != data::Scalar::kBf16;
  if (!decoded() && (numbers || NpyWriter(element_).unchanged())) return strides;
  return BadInput(
      "NumPy has no type for these bytes as they lie: they hold bf16, encoded texels, or a struct "
      "with a padded array. Get a copy, or give --as or --raw.");
}

}  // namespace vkmap::inspect
