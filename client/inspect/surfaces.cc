#include "client/inspect/surfaces.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::inspect {
namespace {

absl::StatusOr<data::Surface> OfImage(const Allocation& allocation, const ImageInfo& image,
                                      const TexelChoice& choice, Range within) {
  if (choice.width || choice.height || choice.pitch || within != Range{}) {
    return BadInput("An image knows its own size and pitch. Choose a part with --mip and --layer.");
  }
  const auto mip = static_cast<uint32_t>(choice.mip.value_or(0));
  const uint64_t first = choice.all_layers() ? 0 : choice.layer.value_or(0);
  const auto layer = static_cast<uint32_t>(image.three_dimensional ? 0 : first);
  ASSIGN_OR_RETURN(const SubresourceLayout layout,
                   allocation.client().GetSubresourceLayout(
                       allocation, {.mip_level = mip, .array_layer = layer}));
  const data::Format* own = data::FindFormat(image.format);
  const data::Format* format = choice.format ? &*choice.format : own;
  if (format == nullptr || format->planes.front().block_size != layout.texel_size ||
      (own != nullptr && format->planes != own->planes)) {
    return BadInput(absl::StrCat(
        "The image has the format ", own != nullptr ? own->name : absl::StrCat(image.format),
        ". Give a --format of ", layout.texel_size,
        own != nullptr && !own->per_texel() ? " bytes a block, and blocks of the same shape,"
                                            : " bytes a texel",
        " to read it as, or --raw."));
  }
  const uint64_t slice = first - layer;
  if (slice >= layout.depth)
    return BadInput(
        absl::StrCat("--layer must be below the depth of this mip level, ", layout.depth, "."));
  data::Surface surface =
      data::Surface::Packed(*format, layout.width, layout.height,
                            layout.offset + slice * layout.depth_pitch, layout.row_pitch);
  if (choice.all_layers()) {
    surface.layers = SliceCount(image, mip);
    surface.layer_pitch = image.three_dimensional ? layout.depth_pitch : layout.array_pitch;
  }
  return surface;
}

absl::StatusOr<data::Surface> OfBuffer(const AllocationInfo& info, const TexelChoice& choice,
                                       Range within) {
  if (!choice.width || !choice.format || choice.mip.value_or(0) != 0 ||
      (choice.layer.value_or(0) != 0 && !choice.all_layers())) {
    return BadInput(Quote(info.name) +
                    " is not an image. To take it as a picture, give --width and --format, and no "
                    "--mip or --layer.");
  }
  const auto surface = [&](uint64_t height) {
    return data::Surface::Packed(*choice.format, *choice.width, height, within.offset,
                                 choice.pitch.value_or(0));
  };
  if (*choice.width == 0 || choice.pitch.value_or(kWholeSize) < surface(1).RowSize()) {
    return BadInput("--width must be positive, and --pitch at least a row's bytes.");
  }
  if (choice.height) return surface(*choice.height);
  // The greatest height that fits, a bit at a time.
  const uint64_t end = End(Resolve(within, info.size));
  uint64_t height = 0;
  for (uint64_t bit = uint64_t{1} << 31; bit > 0; bit /= 2) {
    if (End(surface(height + bit).BytesOf({0, height + bit})) <= end) height += bit;
  }
  return surface(height);
}

}  // namespace

absl::StatusOr<data::Surface> FindSurface(const Allocation& allocation, const TexelChoice& choice,
                                          Range within) {
  const AllocationInfo& info = allocation.info();
  ASSIGN_OR_RETURN(data::Surface surface, info.image
                                              ? OfImage(allocation, *info.image, choice, within)
                                              : OfBuffer(info, choice, within));
  const data::TexelFormat texel = surface.format.decodable()
                                      ? DecodedFormat(surface.format)
                                      : data::TexelFormat{data::Scalar::kU8, "r"};
  if (const absl::Status status = CheckPictureSize(surface.width, surface.height, texel);
      !status.ok()) {
    return BadInput(absl::StrCat("Cannot take its texels: ", status.message()));
  }
  return surface;
}

uint64_t SliceCount(const ImageInfo& image, uint64_t mip) {
  return image.three_dimensional ? std::max(image.depth >> std::min<uint64_t>(mip, 31), 1U)
                                 : image.array_layers;
}

std::vector<uint64_t> ShapeOf(const data::Surface& surface, const TexelChoice& choice) {
  if (choice.all_layers()) return {surface.layers, surface.height, surface.width};
  return {surface.height, surface.width};
}

std::vector<uint64_t> ShapeOfBlocks(const data::Surface& surface) {
  const data::Plane& plane = surface.format.planes.front();
  return {BlockRows(plane, {0, surface.height}).size, surface.RowSize() / plane.block_size,
          plane.block_size};
}

std::string DescribeLayer(const ImageInfo& image, uint64_t mip, uint64_t layer) {
  const uint64_t count = SliceCount(image, mip);
  const char* const word = image.three_dimensional ? "slice" : "layer";
  return layer == kAllLayers ? "all " + Counted(count, word)
                             : absl::StrCat(word, " ", layer, " of ", count);
}

Remarks Describe(const data::Surface& surface, const std::optional<ImageInfo>& image,
                 const TexelChoice& choice) {
  Remarks remarks{absl::StrCat(surface.format.name, ", ", surface.width, " by ", surface.height)};
  if (!image) return remarks;
  const uint64_t mip = choice.mip.value_or(0);
  if (image->mip_levels > 1)
    absl::StrAppend(&remarks.source, ", mip ", mip, " of ", image->mip_levels);
  if (SliceCount(*image, mip) == 1) return remarks;
  const std::string part = DescribeLayer(*image, mip, choice.layer.value_or(0));
  absl::StrAppend(&remarks.source, ", ", part);
  if (!choice.layer) {
    remarks.warnings.push_back(absl::StrCat(
        "This is only ", part, ". --layer N chooses another, and --layer all takes them all."));
  }
  return remarks;
}

absl::StatusOr<Route> Fetch(const Allocation& allocation, Range range,
                            std::vector<std::byte>& bytes, const TransferOptions& options) {
  bytes.clear();
  bytes.reserve(std::min(range.size, allocation.info().size));
  return allocation.client().Download(allocation, {range}, Sink([&](Bytes piece) {
                                        bytes.insert(bytes.end(), piece.begin(), piece.end());
                                        return absl::OkStatus();
                                      }),
                                      options);
}

}  // namespace vkmap::inspect
