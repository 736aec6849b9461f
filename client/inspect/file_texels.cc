#include "client/inspect/file_texels.h"

#include <algorithm>
#include <cstring>
#include <limits>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/differing.h"
#include "client/inspect/surfaces.h"
#include "common/base/status_macros.h"
#include "common/data/texels/packing.h"

namespace vkmap::inspect {
namespace {

using data::TexelFormat;

absl::StatusOr<data::Picture> ReadSlice(const Payload& file, const ImageInfo& image, uint64_t mip,
                                        uint64_t layer) {
  if (mip >= image.mip_levels || layer >= SliceCount(image, mip))
    return BadInput(absl::StrCat("The file has no layer ", layer, " at mip level ", mip, "."));
  const data::Format& format = *data::FindFormat(image.format);
  if (!format.decodable())
    return BadInput(absl::StrCat("vkmap does not decode the file's format, ", format.name, "."));
  const SubresourceLayout level = data::PackedLayout(image, mip, 0);
  data::Picture picture{level.width, level.height, DecodedFormat(format)};
  if (const absl::Status fits = CheckPictureSize(picture.width, picture.height, picture.format);
      !fits.ok())
    return BadInput(absl::StrCat("Cannot take the file's texels: ", fits.message()));
  const auto surface = data::Surface::Packed(format, level.width, level.height,
                                             level.offset + layer * (level.size / level.depth));
  std::vector<std::byte> room;
  const Range all = surface.BytesOf({0, surface.height});
  ASSIGN_OR_RETURN(const Bytes bytes, FetchFrom(file)({all}, room));
  RETURN_IF_ERROR(data::TexelDecoder(surface).Decode({0, surface.height}, bytes, picture.texels));
  return picture;
}

data::Value Opaque(data::Scalar scalar) {
  return WithStoredType(scalar, []<typename Stored>(Stored) -> data::Value {
    if constexpr (std::is_integral_v<Stored>)
      return data::ToValue(std::numeric_limits<Stored>::max());
    return 1.F;
  });
}

// The letters by which the file's channels are matched. Files have no names for depth and stencil.
std::string LettersOf(const TexelFormat& has, const TexelFormat& wanted) {
  const bool colours = (has.order + wanted.order).find_first_of("ds") == std::string::npos;
  return has.channels() == wanted.channels() && (has.channels() == 1 || !colours) ? wanted.order
                                                                                  : has.order;
}

// The picture's channels that `wanted` lacks, but for those with just what a shader then reads: an
// opaque alpha, and otherwise 0.
std::string ChannelsThatMatter(const data::Picture& picture, const std::string& letters,
                               const TexelFormat& wanted) {
  const TexelFormat& format = picture.format;
  std::vector<std::string> names;
  for (size_t c = 0; c < letters.size(); ++c) {
    if (absl::StrContains(wanted.order, letters[c])) continue;
    const double implied = letters[c] == 'a' ? data::ToDouble(Opaque(format.scalar)) : 0;
    size_t at = c * InfoOf(format.scalar).size;
    while (at < picture.texels.size() &&
           data::ToDouble(LoadValue(format.scalar, &picture.texels[at])) == implied)
      at += format.size();
    if (at < picture.texels.size()) names.emplace_back(1, letters[c]);
  }
  return absl::StrJoin(names, " or ");
}

}  // namespace

absl::StatusOr<data::Picture> ReadTexelsAs(const Payload& file, const ImageInfo& image,
                                           uint64_t mip, uint64_t layer, const TexelFormat& wanted,
                                           Remarks& remarks) {
  ASSIGN_OR_RETURN(data::Picture from, ReadSlice(file, image, mip, layer));
  if (from.format == wanted) return from;
  const TexelFormat& has = from.format;
  const std::string letters = LettersOf(has, wanted);
  const data::ScalarInfo& old_scalar = InfoOf(has.scalar);
  const data::ScalarInfo& new_scalar = InfoOf(wanted.scalar);
  const bool floats = old_scalar.numpy_kind == 'f' && new_scalar.numpy_kind == 'f';
  if ((has.scalar != wanted.scalar && !floats) ||
      wanted.order.find_first_not_of(letters + "a") != std::string::npos ||
      (wanted.channels() == 1 && has.channels() > 1)) {
    return BadInput(absl::StrCat("The picture is ", has.Name(), " and the image ", wanted.Name(),
                                 ". A .npy file of the image's own channels and type can be "
                                 "compared; --raw compares the file's bytes."));
  }
  if (new_scalar.size < old_scalar.size) {
    remarks.warnings.push_back(absl::StrCat("The file's ", old_scalar.name,
                                            " values are first rounded to the image's ",
                                            new_scalar.name, "."));
  }
  if (const std::string unmatched = ChannelsThatMatter(from, letters, wanted); !unmatched.empty()) {
    remarks.warnings.push_back(absl::StrCat("The image has no channel ", unmatched,
                                            ", so what the file has there is not compared."));
  }

  const uint64_t count = uint64_t{from.width} * from.height;
  data::Picture to{from.width, from.height, wanted, std::vector<std::byte>(count * wanted.size())};
  for (size_t c = 0; c < wanted.channels(); ++c) {
    const size_t source = letters.find(wanted.order[c]);
    for (uint64_t i = 0; i < count; ++i) {
      std::byte* out = &to.texels[(i * wanted.channels() + c) * new_scalar.size];
      if (source == std::string::npos) {
        StoreValue(Opaque(wanted.scalar), wanted.scalar, out);
        continue;
      }
      const std::byte* in = &from.texels[(i * has.channels() + source) * old_scalar.size];
      if (has.scalar == wanted.scalar) {
        std::memcpy(out, in, new_scalar.size);
      } else if (const data::Value value = LoadValue(has.scalar, in);
                 !StoreValue(value, wanted.scalar, out)) {
        return BadInput(absl::StrCat(
            "The file has ", data::FormatExact(value), " at (", i % from.width, ", ",
            i / from.width, "), which is beyond the range of the image's ", new_scalar.name, "."));
      }
    }
  }
  return to;
}

}  // namespace vkmap::inspect
