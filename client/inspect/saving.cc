#include "client/inspect/saving.h"

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/npy.h"

namespace vkmap::inspect {
namespace {

using data::Picture;

// Fills in the texels of `picture`, whose rows start at `offset` and lie `pitch` bytes apart.
absl::StatusOr<Route> FetchRows(const Allocation& allocation, const SaveChoice& choice,
                                uint64_t offset, uint64_t pitch, Picture& picture) {
  if (const absl::Status status = CheckPictureSize(picture.width, picture.height, picture.format);
      !status.ok()) {
    return BadInput(absl::StrCat("Cannot save it: ", status.message()));
  }
  const uint64_t row_size = uint64_t{picture.width} * picture.format.size();
  uint64_t seen = 0;
  const Sink without_padding([&](Bytes piece) {
    while (!piece.empty()) {
      const uint64_t x = seen % pitch;
      const Bytes part = piece.first(std::min(piece.size(), (x < row_size ? row_size : pitch) - x));
      if (x < row_size) picture.texels.insert(picture.texels.end(), part.begin(), part.end());
      seen += part.size();
      piece = piece.subspan(part.size());
    }
    return absl::OkStatus();
  });
  return allocation.client().Download(allocation,
                                      {{offset, (picture.height - 1) * pitch + row_size}},
                                      without_padding, choice.transfer);
}

// One slice of an image.
absl::StatusOr<Route> FetchImage(const Allocation& allocation, const ImageInfo& image,
                                 const SaveChoice& choice, Picture& picture) {
  if (choice.width || choice.height || choice.pitch || choice.rows.offset || choice.rows.size) {
    return BadInput("An image knows its own size and pitch. Choose a part with --mip and --layer.");
  }
  const auto mip = static_cast<uint32_t>(choice.mip);
  const auto layer = static_cast<uint32_t>(image.three_dimensional ? 0 : choice.layer);
  ASSIGN_OR_RETURN(const SubresourceLayout layout,
                   allocation.client().GetSubresourceLayout(
                       allocation, {.mip_level = mip, .array_layer = layer}));
  const auto format = choice.format ? choice.format : data::FromVulkan(image.format);
  if (!format || format->size() != layout.texel_size) {
    return BadInput(absl::StrCat("The image has VkFormat ", image.format, ". Give a --format of ",
                                 layout.texel_size, " bytes a texel to read it as, or --raw."));
  }
  const uint64_t slice = choice.layer - layer;
  if (slice >= layout.depth)
    return BadInput(
        absl::StrCat("--layer must be below the depth of this mip level, ", layout.depth, "."));
  picture = {layout.width, layout.height, *format};
  return FetchRows(allocation, choice, layout.offset + slice * layout.depth_pitch, layout.row_pitch,
                   picture);
}

absl::StatusOr<Route> FetchBuffer(const Allocation& allocation, const SaveChoice& choice,
                                  Picture& picture) {
  if (!choice.width || !choice.format || choice.mip != 0 || choice.layer != 0) {
    return BadInput(Quote(allocation.info().name) +
                    " is not an image. To save it as a picture, give --width and --format, and no "
                    "--mip or --layer.");
  }
  const uint64_t row_size = *choice.width * choice.format->size();
  const uint64_t pitch = choice.pitch.value_or(row_size);
  if (row_size == 0 || pitch < row_size)
    return BadInput("--width must be positive, and --pitch at least a row's bytes.");
  const Range range =
      Resolve({choice.rows.offset.value_or(0), choice.rows.size.value_or(kWholeSize)},
              allocation.info().size);
  const uint64_t height =
      choice.height.value_or(range.size < row_size ? 0 : (range.size - row_size) / pitch + 1);
  picture = {static_cast<uint32_t>(*choice.width),
             static_cast<uint32_t>(std::min<uint64_t>(height, UINT32_MAX)), *choice.format};
  return FetchRows(allocation, choice, range.offset, pitch, picture);
}

absl::StatusOr<Route> FetchPicture(const Allocation& allocation, const SaveChoice& choice,
                                   Picture& picture) {
  const std::optional<ImageInfo>& image = allocation.info().image;
  return image ? FetchImage(allocation, *image, choice, picture)
               : FetchBuffer(allocation, choice, picture);
}

absl::StatusOr<Route> SavePng(const Allocation& allocation, const SaveChoice& choice,
                              OutputFile& file) {
  Picture picture;
  ASSIGN_OR_RETURN(Route route, FetchPicture(allocation, choice, picture));
  const auto range = choice.auto_range ? data::FindRange(picture) : choice.range;
  ASSIGN_OR_RETURN(const std::vector<std::byte> png,
                   data::EncodePng(data::Develop(picture, range)));
  RETURN_IF_ERROR(file.Write(png));
  return route;
}

absl::Status WriteHeader(const data::NpyWriter& writer, const std::vector<uint64_t>& shape,
                         OutputFile& file) {
  const std::string header = writer.Header(shape);
  return file.Write(std::as_bytes(std::span(header)));
}

// An array of height by width by channels.
absl::StatusOr<Route> SaveTexels(const Allocation& allocation, const SaveChoice& choice,
                                 OutputFile& file) {
  Picture picture;
  ASSIGN_OR_RETURN(Route route, FetchPicture(allocation, choice, picture));
  const data::RowType channel = MakeRowType(MakeScalar(picture.format.scalar), Layout::kScalar);
  RETURN_IF_ERROR(WriteHeader(data::NpyWriter(channel),
                              {picture.height, picture.width, picture.format.channels}, file));
  RETURN_IF_ERROR(file.Write(picture.texels));
  return route;
}

absl::StatusOr<Route> SaveRows(Allocation allocation, const SaveChoice& choice, OutputFile& file) {
  ASSIGN_OR_RETURN(const Selection selection, Select(std::move(allocation), choice.rows));
  data::NpyWriter writer(selection.row);
  const std::optional<Contents>& own = selection.allocation.info().contents;
  // With its own type, it keeps its own shape. A lone element may have none.
  const bool shaped = own && !choice.rows.as.type &&
                      data::ElementCount(selection.shape) == selection.rows &&
                      own->shape == selection.shape;
  RETURN_IF_ERROR(
      WriteHeader(writer, shaped ? selection.shape : std::vector{selection.rows}, file));
  return selection.ForEachBlock([&](Bytes rows) { return file.Write(writer.Convert(rows)); },
                                choice.transfer);
}

}  // namespace

absl::StatusOr<Route> Save(Allocation allocation, const SaveChoice& choice, OutputFile& file) {
  const bool png = !choice.rows.raw && HasExtension(choice.path, ".png");
  const bool npy = !choice.rows.raw && HasExtension(choice.path, ".npy");
  const bool typed = choice.rows.as.type || choice.rows.as.layout;
  const bool texels = png || (npy && !typed && (allocation.info().image || choice.format));
  if (typed && !npy) return BadInput("--as and --layout are for saving a .npy file.");
  if (!png && (choice.range || choice.auto_range))
    return BadInput("--range is for saving a .png file.");
  if (!texels && (choice.format || choice.width || choice.height || choice.pitch ||
                  choice.mip != 0 || choice.layer != 0)) {
    return BadInput("The picture options are for saving a .png file, or texels as a .npy file.");
  }
  if (texels) return (png ? SavePng : SaveTexels)(allocation, choice, file);
  if (npy) return SaveRows(std::move(allocation), choice, file);
  return allocation.client().Download(
      allocation, {{choice.rows.offset.value_or(0), choice.rows.size.value_or(kWholeSize)}},
      Sink([&](Bytes piece) { return file.Write(piece); }), choice.transfer);
}

}  // namespace vkmap::inspect
