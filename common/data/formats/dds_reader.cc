// DDS files, with the header of Direct3D 9 or of Direct3D 10.
#include <algorithm>
#include <array>
#include <cstring>
#include <map>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/texture_files.h"
#include "common/data/texels/packing.h"

namespace vkmap::data {
namespace {

using ChannelMasks = std::array<uint32_t, 4>;  // Of red, green, blue and alpha.

struct DdsHeader {
  std::array<char, 4> magic;
  uint32_t size;
  uint32_t flags;
  uint32_t height;
  uint32_t width;
  uint32_t pitch;
  uint32_t depth;
  uint32_t mip_levels;
  std::array<uint32_t, 12> unused;
  uint32_t format_flags;
  std::array<char, 4> four_cc;
  uint32_t texel_bits;
  ChannelMasks masks;
  uint32_t caps;
  uint32_t caps2;
  std::array<uint32_t, 3> more_unused;
};

// It follows the first header if that has the code "DX10".
struct Dx10Header {
  uint32_t format;
  uint32_t dimension;
  uint32_t flags;
  uint32_t array_size;
  uint32_t alpha_mode;
};

// Bits of DdsHeader::flags,
constexpr uint32_t kDdsHasPitch = 0x8;
// of its format_flags,
constexpr uint32_t kDdsHasAlpha = 0x1;
constexpr uint32_t kDdsAlphaOnly = 0x2;
constexpr uint32_t kDdsFourCc = 0x4;
constexpr uint32_t kDdsRgb = 0x40;
constexpr uint32_t kDdsLuminance = 0x20000;
constexpr uint32_t kDdsSigned = 0x80000;
// and of its caps2.
constexpr uint32_t kDdsCube = 0x200;
constexpr uint32_t kDdsAllFaces = 0xfc00;
constexpr uint32_t kDdsVolume = 0x200000;

constexpr uint32_t kDx10Texture3d = 4;  // A dimension.
constexpr uint32_t kDx10Cube = 0x4;     // A flag.

struct DdsFormat {
  const Format* format = nullptr;
  uint32_t unused_alpha =
      0;  // The bits of a texel that Vulkan takes as alpha, and the file does not.
};

// Some typeless formats are here too, as the ones that they nearly always stand for.
const Format* FromDxgi(uint32_t number) {
  static const std::map<uint32_t, const char*> kNames = {{2, "R32G32B32A32_SFLOAT"},
                                                         {3, "R32G32B32A32_UINT"},
                                                         {4, "R32G32B32A32_SINT"},
                                                         {6, "R32G32B32_SFLOAT"},
                                                         {7, "R32G32B32_UINT"},
                                                         {8, "R32G32B32_SINT"},
                                                         {10, "R16G16B16A16_SFLOAT"},
                                                         {11, "R16G16B16A16_UNORM"},
                                                         {12, "R16G16B16A16_UINT"},
                                                         {13, "R16G16B16A16_SNORM"},
                                                         {14, "R16G16B16A16_SINT"},
                                                         {16, "R32G32_SFLOAT"},
                                                         {17, "R32G32_UINT"},
                                                         {18, "R32G32_SINT"},
                                                         {24, "A2B10G10R10_UNORM_PACK32"},
                                                         {25, "A2B10G10R10_UINT_PACK32"},
                                                         {26, "B10G11R11_UFLOAT_PACK32"},
                                                         {27, "R8G8B8A8_UNORM"},
                                                         {28, "R8G8B8A8_UNORM"},
                                                         {29, "R8G8B8A8_SRGB"},
                                                         {30, "R8G8B8A8_UINT"},
                                                         {31, "R8G8B8A8_SNORM"},
                                                         {32, "R8G8B8A8_SINT"},
                                                         {34, "R16G16_SFLOAT"},
                                                         {35, "R16G16_UNORM"},
                                                         {36, "R16G16_UINT"},
                                                         {37, "R16G16_SNORM"},
                                                         {38, "R16G16_SINT"},
                                                         {40, "D32_SFLOAT"},
                                                         {41, "R32_SFLOAT"},
                                                         {42, "R32_UINT"},
                                                         {43, "R32_SINT"},
                                                         {45, "D24_UNORM_S8_UINT"},
                                                         {49, "R8G8_UNORM"},
                                                         {50, "R8G8_UINT"},
                                                         {51, "R8G8_SNORM"},
                                                         {52, "R8G8_SINT"},
                                                         {54, "R16_SFLOAT"},
                                                         {55, "D16_UNORM"},
                                                         {56, "R16_UNORM"},
                                                         {57, "R16_UINT"},
                                                         {58, "R16_SNORM"},
                                                         {59, "R16_SINT"},
                                                         {61, "R8_UNORM"},
                                                         {62, "R8_UINT"},
                                                         {63, "R8_SNORM"},
                                                         {64, "R8_SINT"},
                                                         {65, "R8_UNORM"},
                                                         {67, "E5B9G9R9_UFLOAT_PACK32"},
                                                         {70, "BC1_RGBA_UNORM_BLOCK"},
                                                         {71, "BC1_RGBA_UNORM_BLOCK"},
                                                         {72, "BC1_RGBA_SRGB_BLOCK"},
                                                         {73, "BC2_UNORM_BLOCK"},
                                                         {74, "BC2_UNORM_BLOCK"},
                                                         {75, "BC2_SRGB_BLOCK"},
                                                         {76, "BC3_UNORM_BLOCK"},
                                                         {77, "BC3_UNORM_BLOCK"},
                                                         {78, "BC3_SRGB_BLOCK"},
                                                         {80, "BC4_UNORM_BLOCK"},
                                                         {81, "BC4_SNORM_BLOCK"},
                                                         {83, "BC5_UNORM_BLOCK"},
                                                         {84, "BC5_SNORM_BLOCK"},
                                                         {85, "R5G6B5_UNORM_PACK16"},
                                                         {86, "A1R5G5B5_UNORM_PACK16"},
                                                         {87, "B8G8R8A8_UNORM"},
                                                         {88, "B8G8R8A8_UNORM"},
                                                         {90, "B8G8R8A8_UNORM"},
                                                         {91, "B8G8R8A8_SRGB"},
                                                         {93, "B8G8R8A8_SRGB"},
                                                         {95, "BC6H_UFLOAT_BLOCK"},
                                                         {96, "BC6H_SFLOAT_BLOCK"},
                                                         {97, "BC7_UNORM_BLOCK"},
                                                         {98, "BC7_UNORM_BLOCK"},
                                                         {99, "BC7_SRGB_BLOCK"},
                                                         {103, "G8_B8R8_2PLANE_420_UNORM"},
                                                         {107, "G8B8G8R8_422_UNORM"},
                                                         {115, "A4R4G4B4_UNORM_PACK16"}};
  // From 134 on, every fourth is ASTC with UNORM and is followed by SRGB, in Vulkan's order.
  if (const uint32_t astc = number - 134; astc < 14 * 4 && astc % 4 < 2)
    return FindFormat(FindFormat("ASTC_4x4_UNORM_BLOCK")->number + astc / 4 * 2 + astc % 4);
  const auto found = kNames.find(number);
  return found == kNames.end() ? nullptr : FindFormat(found->second);
}

absl::StatusOr<DdsFormat> FromDx10Header(const Dx10Header& header) {
  const bool bgrx = header.format == 88 || header.format == 93;
  if (const Format* format = FromDxgi(header.format))
    return DdsFormat{format, bgrx ? 0xff000000 : 0};
  return absl::InvalidArgumentError(
      absl::StrCat("its DXGI_FORMAT, ", header.format, ", is typeless or has no equal in Vulkan."));
}

absl::StatusOr<DdsFormat> FromFourCc(const std::array<char, 4>& code) {
  // A format without letters has its D3DFORMAT there.
  static const std::map<std::string, uint32_t> kDxgi = {
      {"DXT1", 71}, {"DXT2", 74},  {"DXT3", 74}, {"DXT4", 77}, {"DXT5", 77},
      {"ATI1", 80}, {"BC4U", 80},  {"BC4S", 81}, {"ATI2", 83}, {"BC5U", 83},
      {"BC5S", 84}, {"YUY2", 107}, {"36", 11},   {"110", 13},  {"111", 54},
      {"112", 34},  {"113", 10},   {"114", 41},  {"115", 16},  {"116", 2}};
  const auto number = std::bit_cast<uint32_t>(code);
  const std::string name =
      number < 256 ? absl::StrCat(number) : std::string(code.begin(), code.end());
  const auto found = kDxgi.find(name);
  if (found != kDxgi.end()) return DdsFormat{FromDxgi(found->second)};
  return absl::InvalidArgumentError(
      absl::StrCat("vkmap does not know its format's code, ", Quote(name), "."));
}

const Format* WithMasks(const ChannelMasks& wanted, uint32_t bits, Numeric numeric) {
  const auto found = std::ranges::find_if(AllFormats(), [&](const Format& format) {
    if (!format.per_texel() || 8 * format.planes[0].block_size != bits) return false;
    ChannelMasks masks{};
    for (const Channel& channel : format.channels) {
      const size_t index = std::string_view("rgba").find(channel.name);
      if (index >= masks.size() || channel.numeric != numeric) return false;
      masks[index] = ((uint64_t{1} << channel.bits) - 1) << channel.bit_offset;
    }
    return masks == wanted;
  });
  return found == AllFormats().end() ? nullptr : &*found;
}

// Luminance becomes red, and alpha without colour becomes the next free channel.
absl::StatusOr<DdsFormat> FromMasks(const DdsHeader& header) {
  const uint32_t flags = header.format_flags;
  const uint32_t bits = header.texel_bits;
  ChannelMasks masks = header.masks;
  if ((flags & (kDdsHasAlpha | kDdsAlphaOnly | kDdsSigned)) == 0) masks[3] = 0;
  if ((flags & kDdsLuminance) != 0) {
    // Writers disagree about the masks of luminance, but not about where it lies.
    masks = masks[3] != 0 ? ChannelMasks{0xff, 0xff00} : ChannelMasks{bits == 8 ? 0xffU : 0xffffU};
  } else if ((flags & (kDdsRgb | kDdsSigned)) == 0) {
    masks = {(flags & kDdsAlphaOnly) != 0 ? masks[3] : 0};
  }
  const Numeric numeric = (flags & kDdsSigned) != 0 ? Numeric::kSnorm : Numeric::kUnorm;
  if (bits >= 8 && bits <= 32) {
    if (const Format* format = WithMasks(masks, bits, numeric)) return DdsFormat{format};
    if (masks[3] == 0 && masks[2] != 0) {
      masks[3] = UINT32_MAX >> (32 - bits) & ~(masks[0] | masks[1] | masks[2]);
      if (const Format* format = WithMasks(masks, bits, numeric))
        return DdsFormat{format, masks[3]};
    }
  }
  return absl::InvalidArgumentError(
      absl::StrFormat("Vulkan has no %s of %d bits with its channel masks, %#x, %#x, %#x and %#x.",
                      (flags & kDdsLuminance) != 0 ? "luminance format" : "format", bits,
                      header.masks[0], header.masks[1], header.masks[2], header.masks[3]));
}

absl::StatusOr<ImageInfo> ImageOf(const DdsHeader& header, const std::optional<Dx10Header>& dx10,
                                  const Format& format) {
  const bool volume = dx10 ? dx10->dimension == kDx10Texture3d : (header.caps2 & kDdsVolume) != 0;
  const bool cube = dx10 ? (dx10->flags & kDx10Cube) != 0 : (header.caps2 & kDdsCube) != 0;
  if (cube && !dx10 && (header.caps2 & kDdsAllFaces) != kDdsAllFaces)
    return absl::InvalidArgumentError("its cube lacks some faces.");
  const uint64_t layers = uint64_t{dx10 ? std::max(dx10->array_size, 1U) : 1} * (cube ? 6 : 1);
  return ImageInfo{.format = format.number,
                   .width = header.width,
                   .height = header.height,
                   .depth = volume ? header.depth : 1,
                   .mip_levels = std::max(header.mip_levels, 1U),
                   .array_layers = static_cast<uint32_t>(std::min<uint64_t>(layers, UINT32_MAX)),
                   .three_dimensional = volume};
}

template <typename Header>
bool TakeHeader(Bytes& file, Header& header) {
  if (file.size() < sizeof header) return false;
  std::memcpy(&header, file.data(), sizeof header);
  file = file.subspan(sizeof header);
  return true;
}

}  // namespace

absl::StatusOr<Texture> DecodeDds(Bytes file, uint64_t most) {
  DdsHeader header{};
  if (!TakeHeader(file, header) || header.magic != std::array{'D', 'D', 'S', ' '})
    return absl::InvalidArgumentError("it has no DDS header.");
  const bool coded = (header.format_flags & kDdsFourCc) != 0;
  std::optional<Dx10Header> dx10;
  if (coded && header.four_cc == std::array{'D', 'X', '1', '0'} &&
      !TakeHeader(file, dx10.emplace()))
    return absl::InvalidArgumentError("it is cut short.");
  ASSIGN_OR_RETURN(const DdsFormat found, dx10    ? FromDx10Header(*dx10)
                                          : coded ? FromFourCc(header.four_cc)
                                                  : FromMasks(header));
  const Format& format = *found.format;
  Texture texture;
  ASSIGN_OR_RETURN(texture.image, ImageOf(header, dx10, format));
  const ImageInfo& image = texture.image;
  ASSIGN_OR_RETURN(const uint64_t size, CheckTextureSize(image, most));
  if (size > file.size()) {
    return absl::InvalidArgumentError(absl::StrCat("it is cut short: its texels take ", size,
                                                   " bytes, and it has ", file.size(), "."));
  }
  if (size < file.size()) {
    // Many writers leave a wrong pitch in the header, so it counts only where there are bytes for
    // it.
    if (format.per_texel() && (header.flags & kDdsHasPitch) != 0 &&
        header.pitch > PackedLayout(image, 0, 0).row_pitch)
      return absl::InvalidArgumentError("its rows are padded, which the format does not allow.");
    texture.warnings.push_back(absl::StrCat("The file's last ", file.size() - size,
                                            " bytes are no part of its image, and are left out."));
  }
  if (!coded && format.channels.front().bits == 2) {
    texture.warnings.emplace_back(
        "Some programs write the masks of 10-bit red and blue the wrong way round. They are taken "
        "as the header has them.");
  }

  // The file has each layer's levels together.
  texture.bytes.resize(size);
  for (uint32_t layer = 0; layer < image.array_layers; ++layer) {
    for (uint32_t mip = 0; mip < image.mip_levels; ++mip) {
      const SubresourceLayout layout = PackedLayout(image, mip, layer);
      std::memcpy(&texture.bytes[layout.offset], file.data(), layout.size);
      file = file.subspan(layout.size);
    }
  }
  for (uint64_t at = 0; at < size && found.unused_alpha != 0; ++at)
    texture.bytes[at] |=
        static_cast<std::byte>(found.unused_alpha >> 8 * (at % format.planes[0].block_size));
  return texture;
}

}  // namespace vkmap::data
