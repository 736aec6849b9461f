#include "client/inspect/saving.h"

#include "absl/strings/str_cat.h"
#include "client/inspect/arrays.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/file_kinds.h"
#include "client/inspect/reducing.h"
#include "client/src/range_batches.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/npy.h"
#include "common/data/formats/picture_files.h"

namespace vkmap::inspect {
namespace {

absl::Status WriteHeader(const data::NpyWriter& writer, const std::vector<uint64_t>& shape,
                         Output& file) {
  const std::string header = writer.Header(shape);
  return file.Write(std::as_bytes(std::span(header)));
}

absl::Status WriteArrayHeader(data::Scalar scalar, const std::vector<uint64_t>& shape,
                              Output& file) {
  const data::RowType row = MakeRowType(MakeScalar(scalar), Layout::kScalar);
  return WriteHeader(data::NpyWriter(row), shape, file);
}

// The stored bytes, without padding.
absl::StatusOr<Route> SaveUndecoded(const Allocation& allocation, const data::Surface& surface,
                                    const TransferOptions& options, Output& file) {
  const std::vector<Range> ranges = surface.RangesOf({0, surface.lines()});
  const Sink sink([&](Bytes piece) { return file.Write(piece); });
  if (ranges.size() > 1) return internal::MoveInBatches(allocation, ranges, sink, options.timeout);
  return allocation.client().Download(allocation, ranges, sink, options);
}

absl::StatusOr<Route> ForEachBandOfTexels(const Allocation& allocation,
                                          const data::Surface& surface,
                                          const TransferOptions& options,
                                          const std::function<absl::Status(Bytes)>& take) {
  const data::RowType texel = TexelRow(DecodedFormat(surface.format));
  return DownloadRows(allocation, data::RowSet::Of(surface, texel, 0, surface.texels()), texel,
                      take, options);
}

absl::StatusOr<Route> SaveTexelArray(const Allocation& allocation, const data::Surface& surface,
                                     const SaveChoice& choice, Output& file, Remarks& remarks) {
  std::vector<uint64_t> shape = ShapeOf(surface, choice.rows.texels);
  if (surface.format.decodable()) {
    const data::TexelFormat format = DecodedFormat(surface.format);
    shape.push_back(format.channels());
    RETURN_IF_ERROR(WriteArrayHeader(format.scalar, shape, file));
    return ForEachBandOfTexels(allocation, surface, choice.transfer,
                               [&](Bytes texels) { return file.Write(texels); });
  }
  const std::vector<uint64_t> blocks = ShapeOfBlocks(surface);
  remarks.warnings.push_back(absl::StrCat(
      "vkmap does not decode ", surface.format.name, ", so ", QuotePath(choice.path),
      " holds its raw blocks of ", blocks.back(), " bytes, and no picture. --raw asks for bytes."));
  shape.resize(shape.size() - 2);
  shape.insert(shape.end(), blocks.begin(), blocks.end());
  RETURN_IF_ERROR(WriteArrayHeader(data::Scalar::kU8, shape, file));
  return SaveUndecoded(allocation, surface, choice.transfer, file);
}

// Several layers lie one below the other.
absl::StatusOr<Route> SavePicture(const Allocation& allocation, const data::Surface& surface,
                                  const SaveChoice& choice, Output& file, Remarks& remarks) {
  RETURN_IF_ERROR(CheckDrawable(surface, remarks));
  data::Picture picture{surface.width, static_cast<uint32_t>(surface.lines()),
                        DecodedFormat(surface.format)};
  const bool exr = HasExtension(choice.path, ".exr");
  if (exr && InfoOf(picture.format.scalar).numpy_kind != 'f') {
    return BadInput(absl::StrCat("OpenEXR is for floats, and ", surface.format.name,
                                 " holds integers. Save it as .png or .npy."));
  }
  picture.texels.reserve(surface.texels() * picture.format.size());
  ASSIGN_OR_RETURN(Route route,
                   ForEachBandOfTexels(allocation, surface, choice.transfer, [&](Bytes texels) {
                     picture.texels.insert(picture.texels.end(), texels.begin(), texels.end());
                     return absl::OkStatus();
                   }));
  ASSIGN_OR_RETURN(const std::vector<std::byte> encoded,
                   exr ? EncodeExr(picture) : EncodePng(Develop(picture, choice.levels)));
  RETURN_IF_ERROR(file.Write(encoded));
  return route;
}

absl::StatusOr<Route> SaveRows(const std::shared_ptr<const Allocation>& allocation,
                               const SaveChoice& choice, Output& file, Remarks& remarks) {
  ASSIGN_OR_RETURN(const Selection selection, Select(allocation, choice.rows));
  remarks = selection.remarks;
  data::NpyWriter writer(selection.row);
  RETURN_IF_ERROR(WriteHeader(writer, RowShape(selection, choice.rows), file));
  return selection.ForEachBlock([&](Bytes rows) { return file.Write(writer.Convert(rows)); },
                                choice.transfer);
}

}  // namespace

absl::Status CheckDrawable(const data::Surface& surface, Remarks& remarks) {
  if (!surface.format.decodable()) {
    return BadInput(absl::StrCat(
        "vkmap does not decode ", surface.format.name,
        ", so it cannot make a picture. get saves its raw blocks to a .npy or .bin file."));
  }
  if (const absl::Status fits =
          CheckPictureSize(surface.width, surface.lines(), DecodedFormat(surface.format));
      !fits.ok()) {
    return BadInput(absl::StrCat("Cannot draw all layers: ", fits.message(),
                                 " Choose one --layer, or save a .npy file."));
  }
  if (!surface.format.per_texel() && !surface.format.channels.empty()) {
    remarks.warnings.emplace_back(
        "The colour model is the sampler's and not the image's, so the channels are shown as "
        "stored: Y as green, Cb as blue and Cr as red.");
  }
  return absl::OkStatus();
}

absl::StatusOr<data::Picture> FetchPicture(const Allocation& allocation, const RowChoice& choice,
                                           data::Levels levels, uint64_t width, uint64_t height,
                                           Remarks& remarks, const TransferOptions& options) {
  ASSIGN_OR_RETURN(const data::Surface surface,
                   FindSurface(allocation, choice.texels, choice.within()));
  remarks = Describe(surface, allocation.info().image, choice.texels);
  RETURN_IF_ERROR(CheckDrawable(surface, remarks));
  const uint64_t side =
      std::max(data::RunCount(surface.width, width), data::RunCount(surface.lines(), height));
  return FetchReduced(allocation, surface, {side, levels}, options);
}

absl::StatusOr<Route> Save(const std::shared_ptr<const Allocation>& allocation,
                           const SaveChoice& choice, Output& file, Remarks& remarks) {
  const RowChoice& rows = choice.rows;
  const auto is = [&](const char* extension) {
    return !rows.raw && HasExtension(choice.path, extension);
  };
  const TexelChoice& texels = rows.texels;
  const bool image = allocation->info().image.has_value();
  const bool typed = rows.as.type || rows.as.source.layout || !rows.shape.empty();
  if (typed && !is(".npy"))
    return BadInput("--as, --layout and --shape are for saving a .npy file.");
  if (!is(".png") && choice.levels.given()) return BadInput("--range is for saving a .png file.");
  if (is(".npy") && (typed || !(image || texels.format)))
    return SaveRows(allocation, choice, file, remarks);
  const bool decoded = is(".npy") || is(".png") || is(".exr");
  if (!decoded && (texels.format || texels.width || texels.height || texels.pitch))
    return BadInput(
        "--format, --width, --height and --pitch are for saving a .png, .exr or .npy file.");
  std::optional<data::Surface> surface;
  if (decoded ||
      (image ? texels.any() : texels.mip.value_or(0) != 0 || texels.layer.value_or(0) != 0)) {
    ASSIGN_OR_RETURN(surface, FindSurface(*allocation, texels, rows.within()));
    remarks = Describe(*surface, allocation->info().image, texels);
    if (is(".npy")) return SaveTexelArray(*allocation, *surface, choice, file, remarks);
    if (decoded) return SavePicture(*allocation, *surface, choice, file, remarks);
  }
  if (const std::string kind = PromisedFormat(choice.path); !kind.empty() && !rows.raw) {
    remarks.warnings.push_back(
        absl::StrCat(QuotePath(choice.path), " sounds like ", kind,
                     ", but gets plain bytes: only .npy, and for texels .png and .exr, are "
                     "encoded. view --csv prints text, and --raw asks for the bytes."));
  }
  if (surface) return SaveUndecoded(*allocation, *surface, choice.transfer, file);
  return allocation->client().Download(*allocation, {rows.within()},
                                       Sink([&](Bytes piece) { return file.Write(piece); }),
                                       choice.transfer);
}

}  // namespace vkmap::inspect
