#include "client/inspect/selection.h"

#include <algorithm>
#include <utility>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/declaration.h"
#include "common/data/types/row_decoder.h"
#include "common/data/types/rows.h"

namespace vkmap::inspect {
namespace {

absl::Status NoSuchRow(const Selection& selection, uint64_t row, uint64_t count) {
  return BadInput(absl::StrCat("There is no row ", row, ": ",
                               Quote(selection.allocation->info().name), " has ", count, " rows."));
}

// Sets the surface, or warns that there are only bytes.
absl::Status FindTexels(const RowChoice& choice, const std::optional<data::RowType>& row,
                        Selection& selection) {
  const Allocation& allocation = *selection.allocation;
  absl::StatusOr<data::Surface> surface = FindSurface(allocation, choice.texels, choice.within());
  if (!surface.ok() &&
      (choice.texels.any() || !allocation.info().image.value_or(ImageInfo{}).optimal_tiling))
    return surface.status();
  const char* problem = nullptr;
  if (!surface.ok()) {
    problem = "its tiling is opaque";
  } else if (row && (!surface->format.per_texel() || row->start > 0 ||
                     row->stride != surface->format.planes.front().block_size)) {
    problem = "the type is not the size of a texel";
  } else if (!surface->format.decodable()) {
    problem = "its format is not one that vkmap decodes";
  }
  if (problem == nullptr) {
    selection.surface = *std::move(surface);
    return absl::OkStatus();
  }
  const std::string name = Quote(allocation.info().name);
  if (choice.texels.any())
    return BadInput(absl::StrCat("Cannot take the texels of ", name, ": ", problem, "."));
  selection.remarks.warnings.push_back(absl::StrCat(
      name, " is taken as raw bytes, with any padding, as ", problem, ". --raw asks for that."));
  return absl::OkStatus();
}

absl::Status SelectTexels(const RowChoice& choice, const data::Surface& surface,
                          Selection& selection) {
  if (!choice.shape.empty())
    return BadInput(
        "Texels have their own shape. With --raw and --as, an image's bytes take --shape.");
  const uint64_t all = surface.texels();
  selection.shape = ShapeOf(surface, choice.texels);
  selection.first_row = choice.row.value_or(0);
  if (selection.first_row >= all) return NoSuchRow(selection, selection.first_row, all);
  selection.rows = std::min(all - selection.first_row, choice.count.value_or(kWholeSize));
  selection.rows_after = all - selection.first_row - selection.rows;
  selection.range =
      data::RowSet::Of(surface, selection.stored, selection.first_row, selection.rows).range;
  selection.remarks = Describe(surface, selection.allocation->info().image, choice.texels);
  if (selection.reinterpreted)
    selection.remarks.source =
        absl::StrCat("the given type, over texels of ", selection.remarks.source);
  return absl::OkStatus();
}

// Moves the start of the rows to that of the tensor.
absl::Status TakeShape(const RowChoice& choice, Selection& selection) {
  if (!selection.typed)
    return BadInput("--shape counts the elements of a type. Give one with --as.");
  data::RowType& stored = selection.stored;
  stored.start = choice.offset.value_or(stored.start);
  const uint64_t size = std::min(Resolve({stored.start}, selection.allocation->info().size).size,
                                 choice.size.value_or(kWholeSize));
  const uint64_t fit = stored.RowsIn(size);
  const uint64_t count = data::ElementCount(choice.shape);
  const std::string shape = absl::StrCat("shape (", absl::StrJoin(choice.shape, ", "), ")");
  if (count == 0) return BadInput(absl::StrCat("The ", shape, " has no elements."));
  if (count > fit) {
    return BadInput(absl::StrCat("The ", shape, " does not fit: the ", size, " bytes hold ",
                                 Counted(fit, "element"), " of ", stored.stride,
                                 " bytes, and it has ", count, "."));
  }
  selection.shape = choice.shape;
  if (count < fit) {
    absl::StrAppend(&stored.source, stored.source.empty() ? "" : ", with ", shape,
                    ", which is the first ", count, " of ", fit, " elements");
  }
  return absl::OkStatus();
}

// It is empty if there is no header, or the allocation has no room for it.
Range HeaderOf(const Selection& selection) {
  const Range header{selection.base, selection.stored.header ? selection.stored.header->extent : 0};
  return EndsBy(header, selection.allocation->info().size) ? header : Range{0, 0};
}

absl::Status SelectRows(const RowChoice& choice, Selection& selection) {
  if (!choice.shape.empty()) RETURN_IF_ERROR(TakeShape(choice, selection));
  const Allocation& allocation = *selection.allocation;
  const uint64_t size = allocation.info().size;
  const data::RowType& stored = selection.stored;
  const uint64_t unit = selection.typed ? 1 : choice.untyped_row_size;
  const uint64_t all = stored.RowsIn(Resolve({stored.start}, size).size);
  if (const uint64_t end = choice.shape.empty() ? all : data::ElementCount(choice.shape);
      choice.row && SaturatingMultiply(*choice.row, unit) >= end)
    return NoSuchRow(selection, *choice.row, RoundUp(end, unit) / unit);
  const uint64_t offset = choice.offset.value_or(
      std::min(stored.start + choice.row.value_or(0) * unit * stored.stride, size));
  const Range within = Resolve({offset, choice.size.value_or(kWholeSize)}, size);
  if (!EndsBy(within, size)) {  // The daemon has the words for that.
    RETURN_IF_ERROR(
        allocation.client()
            .Download(allocation, {within}, Sink([](Bytes) { return absl::OkStatus(); }))
            .status());
  }
  const bool on_a_row = offset >= stored.start && (offset - stored.start) % stored.stride == 0;
  if (on_a_row) selection.first_row = (offset - stored.start) / stored.stride;
  const uint64_t shaped = data::ElementCount(selection.shape);
  if (!on_a_row || shaped == 0 || shaped > all) selection.shape.clear();

  uint64_t available = stored.RowsIn(within.size);
  if (available == 0 && (within.size > 0 || size < stored.start)) {
    const bool header = size < stored.start;
    selection.remarks.warnings.push_back(
        absl::StrCat("The type is larger than the data: ", header ? "its header" : "a row",
                     " takes ", header ? stored.start : stored.extent, " bytes, and there are ",
                     header ? size : within.size, "."));
  }
  if (!selection.shape.empty())
    available = std::min(available, Resolve({selection.first_row}, shaped).size);
  selection.rows = std::min(available, SaturatingMultiply(choice.count.value_or(kWholeSize), unit));
  selection.rows_after = available - selection.rows;
  selection.range = {offset, std::min(selection.rows * stored.stride, within.size)};
  selection.remarks.source = stored.source;
  return absl::OkStatus();
}

absl::StatusOr<data::RowType> TakeBlock(const Block& block, const RowChoice& choice,
                                        Selection& selection) {
  const AllocationInfo& info = selection.allocation->info();
  ASSIGN_OR_RETURN(data::RowType row,
                   data::ParseRowType(block.contents.type,
                                      choice.as.source.layout.value_or(block.contents.layout),
                                      "the type of " + Quote(info.name)));
  selection.shape = block.contents.shape;
  selection.base = block.offset;
  row.start += block.offset;
  const size_t count = info.resource ? info.resource->blocks.size() : 0;
  if (!block.names.empty() && (count > 1 || block.offset > 0)) {
    row.source = absl::StrCat("block ", Quote(block.names.front()), " at offset ", block.offset,
                              count > 1 ? absl::StrCat(", one of ", count, " (--block)") : "");
  }
  return row;
}

// Holds a few layers in memory at a time, and at least one.
absl::StatusOr<Route> DownloadLayers(const Allocation& allocation, const data::RowSet& set,
                                     const data::Surface& surface, const data::RowType& plain,
                                     const std::function<absl::Status(Bytes)>& take,
                                     const TransferOptions& options) {
  const uint64_t layers = 1 + 64 * kMiB / std::max<uint64_t>(surface.layer_pitch, 1);
  const uint64_t group = layers * surface.width * surface.height;
  std::vector<std::byte> room;
  for (uint64_t done = 0;;) {
    const data::RowSet part = set.Part({done, group - (set.first_row + done) % group});
    TransferOptions of_part = options;
    if (options.progress) {
      of_part.progress = [&](uint64_t got, uint64_t /*total*/) {
        return options.progress(part.range.offset - set.range.offset + got, set.range.size);
      };
    }
    ASSIGN_OR_RETURN(Route route, Fetch(allocation, part.range, room, of_part));
    data::RowReader reader(part, data::InMemory(room, part.range.offset), plain);
    RETURN_IF_ERROR(reader.ForEachBand([&](Range, Bytes rows) { return take(rows); }));
    done += part.rows;
    if (done == set.rows) return route;
  }
}

}  // namespace

std::vector<uint64_t> Selection::Coordinates(uint64_t index) const {
  index += first_row;
  std::vector<uint64_t> place;
  for (size_t axis = shape.size(); axis-- > 0; index /= shape[axis])
    place.push_back(index % shape[axis]);
  return place;
}

std::string Selection::Label(uint64_t index) const {
  if (shape.size() < 2) return absl::StrCat(first_row + index);
  const std::vector<uint64_t> place = Coordinates(index);
  if (surface) return absl::StrCat("(", absl::StrJoin(place, ", "), ")");
  return absl::StrJoin(place.rbegin(), place.rend(), ",");
}

std::vector<std::byte> Selection::Decode(Bytes bytes) const {
  data::RowReader reader(*this, data::InMemory(bytes, range.offset), row);
  const Bytes decoded = reader.Read({0, rows}).value_or(Bytes());
  return {decoded.begin(), decoded.end()};
}

absl::StatusOr<Route> DownloadRows(const Allocation& allocation, const data::RowSet& set,
                                   const data::RowType& plain,
                                   const std::function<absl::Status(Bytes)>& take,
                                   const TransferOptions& options) {
  if (set.surface) return DownloadLayers(allocation, set, *set.surface, plain, take, options);
  std::vector<std::byte> room;
  absl::Status status;
  data::RowSplitter splitter(set.stored.stride);
  const auto pass_on = [&](Bytes block) {
    if (status.ok()) status = take(DecodeRows(set.stored, plain, block, room));
  };
  const Sink sink([&](Bytes piece) {
    splitter.Feed(piece, pass_on);
    return status;
  });
  ASSIGN_OR_RETURN(Route route,
                   allocation.client().Download(allocation, {set.range}, sink, options));
  splitter.Finish(set.stored.extent, pass_on);
  RETURN_IF_ERROR(status);
  return route;
}

absl::StatusOr<Route> Selection::ForEachBlock(const std::function<absl::Status(Bytes)>& take,
                                              const TransferOptions& options) const {
  if (!fetched) return DownloadRows(*allocation, *this, row, take, options);
  RETURN_IF_ERROR(take(Decode(Bytes(*fetched).last(range.size))));
  return Route{};
}

absl::StatusOr<std::vector<data::Value>> Selection::FetchHeader() const {
  std::vector<data::Value> values;
  const Range header = HeaderOf(*this);
  if (!stored.header || header.size != stored.header->extent) return values;
  std::vector<std::byte> bytes = fetched ? *fetched : std::vector<std::byte>(header.size);
  if (!fetched) RETURN_IF_ERROR(allocation->Download(base, bytes));
  for (const data::Column& column : stored.header->columns)
    values.push_back(column.Load(bytes.data()));
  return values;
}

absl::StatusOr<Selection> Select(std::shared_ptr<const Allocation> allocation,
                                 const RowChoice& choice) {
  ASSIGN_OR_RETURN(std::optional<data::RowType> row, ReadType(choice.as));
  Selection selection;
  selection.allocation = std::move(allocation);
  const AllocationInfo& info = selection.allocation->info();
  if (!row) {
    ASSIGN_OR_RETURN(const std::optional<Block> block, ChooseBlock(info, choice.as.source.block));
    if (block && !choice.raw && !choice.texels.format) {
      ASSIGN_OR_RETURN(row, TakeBlock(*block, choice, selection));
    }
  }
  if (choice.texels.any() || (info.image && !choice.raw && !choice.offset && !choice.size)) {
    RETURN_IF_ERROR(FindTexels(choice, row, selection));
  }
  selection.reinterpreted = selection.surface && row;
  if (selection.surface && !row) row = TexelRow(DecodedFormat(selection.surface->format));
  selection.typed = row.has_value();
  selection.stored = row ? *std::move(row)
                         : data::MakeRowType(data::MakeScalar(data::Scalar::kU8), Layout::kScalar);
  selection.row = PlainRow(selection.stored);
  RETURN_IF_ERROR(selection.surface ? SelectTexels(choice, *selection.surface, selection)
                                    : SelectRows(choice, selection));
  const bool chosen =
      choice.as.type || !choice.as.source.block.empty() || choice.raw || choice.texels.format;
  if (info.resource && !info.resource->note.empty() && !chosen)
    selection.remarks.warnings.push_back(Printable(info.resource->note));
  return selection;
}

absl::StatusOr<Selection> SelectToShow(const Client& client, const AllocationRef& ref,
                                       const RowChoice& choice) {
  constexpr uint64_t kMostAtOnce = 4 * kMiB;
  // Every resource of a program has a slash in its name.
  if (ref.name.find('/') != std::string::npos) {
    ASSIGN_OR_RETURN(Allocation found, client.Find(ref));
    if (found.info().resource && !found.info().image && !choice.texels.any()) {
      ASSIGN_OR_RETURN(Selection selection,
                       Select(std::make_shared<Allocation>(std::move(found)), choice));
      std::vector<Range> ranges = {HeaderOf(selection), selection.range};
      std::erase_if(ranges, [](Range one) { return one.size == 0; });
      if (selection.range.size > 0 && TotalSize(ranges) <= kMostAtOnce) {
        auto bytes = std::make_shared<std::vector<std::byte>>(TotalSize(ranges));
        RETURN_IF_ERROR(
            client.Download(*selection.allocation, ranges, MutableBytes(*bytes)).status());
        selection.fetched = std::move(bytes);
        return selection;
      }
    }
  }
  ASSIGN_OR_RETURN(Allocation held, client.Hold(ref));
  return Select(std::make_shared<Allocation>(std::move(held)), choice);
}

}  // namespace vkmap::inspect
