// The part of a picture that shows, at the size at which it shows.
#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "client/cli/terminal.h"
#include "client/inspect/reducing.h"
#include "client/web/answers.h"

namespace vkmap::web {
namespace {

constexpr uint64_t kMostPixels = 1 << 25;  // An 8K screen has fewer.

// Fills in what is missing for a buffer to be a picture: from its type and shape if those suggest
// one, and otherwise a square of 8-bit RGBA.
absl::Status Suggest(const AllocationInfo& info, inspect::TexelChoice& choice) {
  ASSIGN_OR_RETURN(const std::optional<data::RowType> row, inspect::OwnType(info));
  std::vector<uint64_t> shape = info.contents ? info.contents->shape : std::vector<uint64_t>();
  uint64_t channels = row ? row->columns.size() : 0;
  if (channels == 1 && shape.size() == 3 && shape.back() <= 4) {
    channels = shape.back();
    shape.pop_back();
  }
  const data::Format* own = nullptr;
  if (row && channels >= 1 && channels <= 4) {
    const data::Scalar scalar = row->columns[0].scalar;
    if (row->stride == row->columns.size() * InfoOf(scalar).size)
      own = data::FindFormat(data::ToVulkan({scalar, std::string("rgba", channels)}));
  }
  const data::Format format = choice.format.value_or(
      own != nullptr ? *own : *data::FindFormat(info.size < 4 ? "R8_UNORM" : "R8G8B8A8_UNORM"));
  const data::Plane& plane = format.planes.front();
  // Whatever the format, a line of the picture is a line of the array.
  if (!choice.width && row && shape.size() >= 2 && (own != nullptr || choice.format)) {
    const uint64_t line = shape.back() * row->stride * channels / row->columns.size();
    choice.width = std::max<uint64_t>(line / plane.block_size, 1) * plane.block_width;
    if (!choice.pitch && line > plane.block_size && line % plane.block_size != 0)
      choice.pitch = line;
  }
  const double texels =
      static_cast<double>(info.size) / plane.block_size * plane.block_width * plane.block_height;
  choice.format = format;
  if (!choice.width) choice.width = std::max(std::sqrt(texels), 1.0);
  return absl::OkStatus();
}

// Along one axis: the whole squares of `unit` texels that cover `wanted`, and at least one.
Range Cover(Range wanted, uint64_t unit, uint64_t all) {
  const uint64_t start = std::min(wanted.offset, all - 1);
  const uint64_t end = std::clamp(SaturatingAdd(wanted.offset, wanted.size), start + 1, all);
  return {RoundDown(start, unit), std::min(RoundUp(end, unit), all) - RoundDown(start, unit)};
}

struct Cutting {
  Range across;
  Range down;
  uint64_t side = 1;
};

// Widens the part to whole pixels and blocks, and makes the pixels few enough.
Cutting Fit(const data::Surface& surface, const Cutting& wanted) {
  const data::Plane& plane = surface.format.planes.front();
  for (uint64_t side = std::clamp<uint64_t>(wanted.side, 1, 65536);; ++side) {
    Cutting cut{Cover(wanted.across, side * plane.block_width, surface.width),
                Cover(wanted.down, side * plane.block_height, surface.height), side};
    if (!surface.cuttable()) cut = {{0, surface.width}, {0, surface.lines()}, side};
    if (uint64_t{data::Reduced(cut.across.size, side)} * data::Reduced(cut.down.size, side) <=
        kMostPixels)
      return cut;
  }
}

}  // namespace

// Either `side` texels make a pixel, or the whole must fit `fit-width` by `fit-height` pixels.
absl::StatusOr<Reply> AnswerPicture(const Client& client, const Parameters& parameters) {
  Query query(client, parameters);
  Cutting wanted;
  uint64_t fit_width = kWholeSize;
  uint64_t fit_height = kWholeSize;
  uint64_t channel = kWholeSize;
  query.Number("--left", wanted.across.offset);
  query.Number("--across", wanted.across.size);
  query.Number("--top", wanted.down.offset);
  query.Number("--down", wanted.down.size);
  query.Number("--side", wanted.side);
  query.Number("--fit-width", fit_width);
  query.Number("--fit-height", fit_height);
  query.Number("--channel", channel);
  RETURN_IF_ERROR(query.Open());
  const AllocationInfo& info = query.allocation->info();
  inspect::TexelChoice& texels = query.rows.texels;
  if (!info.image) RETURN_IF_ERROR(Suggest(info, texels));
  ASSIGN_OR_RETURN(const data::Surface surface,
                   FindSurface(*query.allocation, texels, query.rows.within()));
  inspect::Remarks remarks = inspect::Describe(surface, info.image, texels);
  RETURN_IF_ERROR(CheckDrawable(surface, remarks));

  wanted.side =
      std::max({wanted.side, data::RunCount(surface.width, std::max<uint64_t>(fit_width, 1)),
                data::RunCount(surface.lines(), std::max<uint64_t>(fit_height, 1))});
  const Cutting cut = Fit(surface, wanted);
  data::Reduction how{cut.side, query.levels};
  Json channels = Json::array();
  for (const char letter : DecodedFormat(surface.format).order)
    channels.push_back(data::Channel{letter}.FieldName());
  if (channel < channels.size()) how.channel = channel;
  ASSIGN_OR_RETURN(
      const data::Picture picture,
      inspect::FetchReduced(*query.allocation,
                            surface.cuttable() ? surface.Cut(cut.across, cut.down) : surface, how,
                            cli::Interruptible()));
  Reply reply =
      JsonReply({{"buffer", !info.image},
                 {"format", surface.format.name},
                 {"width", surface.width},
                 {"pitch", texels.pitch ? absl::StrCat(*texels.pitch) : ""},
                 {"height", surface.lines()},
                 {"channels", channels},
                 {"floats", InfoOf(DecodedFormat(surface.format).scalar).numpy_kind == 'f'},
                 {"left", cut.across.offset},
                 {"top", cut.down.offset},
                 {"side", cut.side},
                 {"pixels", {picture.width, picture.height}}},
                remarks);
  reply.type = "application/octet-stream";
  reply.body += '\n';
  reply.body.append(reinterpret_cast<const char*>(picture.texels.data()), picture.texels.size());
  return reply;
}

}  // namespace vkmap::web
