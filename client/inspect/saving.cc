#include "client/inspect/saving.h"

#include "absl/strings/str_cat.h"
#include "client/inspect/arrays.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/file_kinds.h"
#include "client/inspect/reducing.h"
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

absl::Status WriteArray(data::Scalar scalar, const std::vector<uint64_t>& shape, Bytes values,
                        Output& file) {
  const data::RowType row = MakeRowType(MakeScalar(scalar), Layout::kScalar);
  RETURN_IF_ERROR(WriteHeader(data::NpyWriter(row), shape, file));
  return file.Write(values);
}

absl::StatusOr<Route> FetchUnpadded(const Allocation& allocation, const data::Surface& surface,
                                    std::vector<std::byte>& bytes, const TransferOptions& options) {
  const Range all = surface.BytesOf({0, surface.height});
  ASSIGN_OR_RETURN(Route route, Fetch(allocation, all, bytes, options));
  uint64_t size = 0;
  for (const Range range : surface.RangesOf({0, surface.height})) {
    std::memmove(&bytes[size], &bytes[range.offset - all.offset], range.size);
    size += range.size;
  }
  bytes.resize(size);
  return route;
}

absl::StatusOr<Route> SaveBlocks(const Allocation& allocation, const data::Surface& surface,
                                 const SaveChoice& choice, Output& file, Remarks& remarks) {
  std::vector<std::byte> blocks;
  ASSIGN_OR_RETURN(Route route, FetchUnpadded(allocation, surface, blocks, choice.transfer));
  const uint64_t size = surface.format.planes.front().block_size;
  remarks.warnings.push_back(absl::StrCat("vkmap does not decode ", surface.format.name, ", so ",
                                          QuotePath(choice.path), " holds its raw blocks of ", size,
                                          " bytes, and no picture. --raw asks for bytes."));
  RETURN_IF_ERROR(HasExtension(choice.path, ".npy") ? WriteArray(data::Scalar::kU8,
                                                                 {blocks.size() / surface.RowSize(),
                                                                  surface.RowSize() / size, size},
                                                                 blocks, file)
                                                    : file.Write(blocks));
  return route;
}

void NoteColourModel(const data::Surface& surface, Remarks& remarks) {
  if (surface.format.per_texel() || surface.format.channels.empty()) return;
  remarks.warnings.emplace_back(
      "The colour model is the sampler's and not the image's, so the channels are shown as stored: "
      "Y as green, Cb as blue and Cr as red.");
}

absl::StatusOr<Route> SaveTexels(const Allocation& allocation, const SaveChoice& choice,
                                 Output& file, Remarks& remarks) {
  ASSIGN_OR_RETURN(const data::Surface surface,
                   FindSurface(allocation, choice.rows.texels, choice.rows.within()));
  if (!surface.format.decodable()) return SaveBlocks(allocation, surface, choice, file, remarks);
  const bool exr = HasExtension(choice.path, ".exr");
  if (exr && InfoOf(DecodedFormat(surface.format).scalar).numpy_kind != 'f') {
    return BadInput(absl::StrCat("OpenEXR is for floats, and ", surface.format.name,
                                 " holds integers. Save it as .png or .npy."));
  }
  std::vector<std::byte> bytes;
  ASSIGN_OR_RETURN(Route route, FetchUnpadded(allocation, surface, bytes, choice.transfer));
  data::Picture picture{surface.width, surface.height, DecodedFormat(surface.format)};
  RETURN_IF_ERROR(data::TexelDecoder(surface).Decode({0, surface.height}, std::exchange(bytes, {}),
                                                     picture.texels));
  if (HasExtension(choice.path, ".npy")) {
    RETURN_IF_ERROR(WriteArray(picture.format.scalar,
                               {picture.height, picture.width, picture.format.channels()},
                               picture.texels, file));
    return route;
  }
  NoteColourModel(surface, remarks);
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
  if (!surface.format.decodable())
    return BadInput(
        absl::StrCat("vkmap does not decode ", surface.format.name, ". get saves its raw blocks."));
  NoteColourModel(surface, remarks);
  return absl::OkStatus();
}

absl::StatusOr<data::Picture> FetchPicture(const Allocation& allocation, const RowChoice& choice,
                                           data::Levels levels, uint64_t width, uint64_t height,
                                           Remarks& remarks, const TransferOptions& options) {
  ASSIGN_OR_RETURN(const data::Surface surface,
                   FindSurface(allocation, choice.texels, choice.within()));
  RETURN_IF_ERROR(CheckDrawable(surface, remarks));
  remarks.source = Describe(surface, allocation.info().image, choice.texels);
  const uint64_t side =
      std::max(RoundUp(surface.width, width) / width, RoundUp(surface.height, height) / height);
  return FetchReduced(allocation, surface, {side, levels}, options);
}

absl::StatusOr<Route> Save(const std::shared_ptr<const Allocation>& allocation,
                           const SaveChoice& choice, Output& file, Remarks& remarks) {
  const RowChoice& rows = choice.rows;
  const auto is = [&](const char* extension) {
    return !rows.raw && HasExtension(choice.path, extension);
  };
  const bool typed = rows.as.type || rows.as.source.layout;
  const bool texels = is(".png") || ((is(".npy") || is(".exr")) && !typed &&
                                     (allocation->info().image || rows.texels.format));
  if (typed && !is(".npy")) return BadInput("--as and --layout are for saving a .npy file.");
  if (!is(".png") && choice.levels.given()) return BadInput("--range is for saving a .png file.");
  if (texels) return SaveTexels(*allocation, choice, file, remarks);
  if (is(".npy")) return SaveRows(allocation, choice, file, remarks);
  if (rows.texels.format || rows.texels.width || rows.texels.height || rows.texels.pitch ||
      rows.texels.mip.value_or(0) != 0 || rows.texels.layer.value_or(0) != 0) {
    return BadInput("The picture options are for saving a .png, .exr or .npy file.");
  }
  if (const std::string kind = PromisedFormat(choice.path); !kind.empty() && !rows.raw) {
    remarks.warnings.push_back(
        absl::StrCat(QuotePath(choice.path), " sounds like ", kind,
                     ", but gets plain bytes: only .npy, and for texels .png and .exr, are "
                     "encoded. view --csv prints text, and --raw asks for the bytes."));
  }
  return allocation->client().Download(*allocation, {rows.within()},
                                       Sink([&](Bytes piece) { return file.Write(piece); }),
                                       choice.transfer);
}

}  // namespace vkmap::inspect
