#include "common/data/texels/surface.h"

#include <squish.h>

#include <algorithm>
#include <array>
#include <utility>

#include "absl/strings/match.h"

namespace vkmap::data {
namespace {

uint64_t BlocksFor(uint64_t texels, uint32_t block) { return RoundUp(texels, block) / block; }

// The rows of blocks in `plane` that hold these rows of texels.
Range BlockRows(const Plane& plane, Range rows) {
  const uint64_t first = rows.offset / plane.block_height;
  return {first, BlocksFor(End(rows), plane.block_height) - first};
}

// Whether each channel is a scalar as it lies in memory.
bool HasWholeChannels(const Format& format) {
  return !format.channels.empty() &&
         std::ranges::all_of(format.channels, [&](const Channel& channel) {
           return channel.bits == format.channels.front().bits && channel.bits % 8 == 0 &&
                  channel.bits != 24 &&
                  (channel.name != 'd' || channel.numeric == Numeric::kSfloat);
         });
}

Scalar StoredScalar(Channel channel) {
  const bool is_signed = channel.numeric == Numeric::kSnorm ||
                         channel.numeric == Numeric::kSscaled || channel.numeric == Numeric::kSint;
  if (channel.numeric != Numeric::kSfloat)
    channel.numeric = is_signed ? Numeric::kSint : Numeric::kUint;
  return channel.ShaderScalar();
}

using BcTexels = std::array<squish::u8, 16 * 4>;

// libsquish decodes a BC4 block only as the alpha of a BC3 one, and only unsigned.
void DecodeBc4(const std::byte* block, bool is_signed, size_t channel, BcTexels& out) {
  std::array<squish::u8, 16> bc3{};
  std::memcpy(bc3.data(), block, 8);
  const auto flip = [&](int code) { return static_cast<squish::u8>(code ^ 0x80); };
  for (size_t i = 0; i < 2 && is_signed; ++i) bc3[i] = flip(bc3[i]);
  BcTexels decoded{};
  squish::Decompress(decoded.data(), bc3.data(), squish::kDxt5);
  for (size_t texel = 0; texel < 16; ++texel) {
    const squish::u8 alpha = decoded[4 * texel + 3];
    out[4 * texel + channel] = is_signed ? flip(std::max<int>(alpha, 1)) : alpha;
  }
}

BcTexels DecodeBc(int bc, bool is_signed, const std::byte* block) {
  BcTexels texels{};
  if (bc <= 3)
    squish::Decompress(texels.data(), block,
                       std::array{squish::kDxt1, squish::kDxt3, squish::kDxt5}[bc - 1]);
  for (int channel = 0; channel < bc - 3; ++channel)
    DecodeBc4(block + 8 * channel, is_signed, channel, texels);
  return texels;
}

class TexelDecoder {
 public:
  // `planes` says where in `bytes` each has the blocks for the first of `rows`.
  TexelDecoder(const Surface& surface, Range rows, std::vector<Surface::Rows> planes, Bytes bytes)
      : surface_(surface),
        format_(surface.format),
        decoded_(DecodedFormat(format_)),
        rows_(rows),
        planes_(std::move(planes)),
        bytes_(bytes) {}

  Picture Run() const {
    Picture picture{surface_.width, static_cast<uint32_t>(rows_.size), decoded_};
    const uint64_t row_size = uint64_t{picture.width} * decoded_.size();
    picture.texels.resize(rows_.size * row_size);
    for (uint64_t y = 0; y < rows_.size; ++y) Read(rows_.offset + y, &picture.texels[y * row_size]);
    return picture;
  }

 private:
  void Read(uint64_t y, std::byte* out) const {
    if (format_.decodable_bc() != 0) return ReadCompressed(y, out);
    if (IsStoredAsDecoded(format_)) {
      std::memcpy(out, Block(0, 0, y), surface_.RowSize());
      return;
    }
    const bool whole = HasWholeChannels(format_);
    const size_t size = InfoOf(decoded_.scalar).size;
    for (size_t c = 0; c < decoded_.channels(); ++c) {
      // In a 4:2:2 block, the first "g" is for even columns and the last for odd ones.
      const std::array<const Channel*, 2> channels = {
          &*std::ranges::find(format_.channels, decoded_.order[c], &Channel::name),
          &*std::ranges::find(format_.channels.rbegin(), format_.channels.rend(), decoded_.order[c],
                              &Channel::name)};
      for (uint64_t x = 0; x < surface_.width; ++x) {
        const Channel& channel = *channels[x % 2];
        const std::byte* block = Block(channel.plane, x, y);
        std::byte* to = out + x * decoded_.size() + c * size;
        if (whole) {
          std::memcpy(to, block + channel.bit_offset / 8, size);
        } else {
          StoreValue(channel.Decode(block), decoded_.scalar, to);
        }
      }
    }
  }

  const std::byte* Block(size_t index, uint64_t x, uint64_t y) const {
    const Plane& plane = format_.planes[index];
    const uint64_t row = y / plane.block_height - rows_.offset / plane.block_height;
    return &bytes_[planes_[index].offset + row * planes_[index].pitch +
                   x / plane.block_width * plane.block_size];
  }

  void ReadCompressed(uint64_t y, std::byte* out) const {
    BcTexels texels{};
    for (uint64_t x = 0; x < surface_.width; ++x) {
      if (x % 4 == 0)
        texels = DecodeBc(format_.decodable_bc(), decoded_.scalar == Scalar::kI8, Block(0, x, y));
      std::memcpy(out + x * decoded_.size(), &texels[4 * (y % 4 * 4 + x % 4)], decoded_.size());
    }
  }

  const Surface& surface_;
  const Format& format_;
  const TexelFormat decoded_;
  const Range rows_;
  const std::vector<Surface::Rows> planes_;
  const Bytes bytes_;
};

}  // namespace

Surface Surface::Packed(Format format, uint32_t width, uint32_t height, uint64_t offset,
                        uint64_t pitch) {
  Surface surface{std::move(format), width, height};
  const Plane& first = surface.format.planes.front();
  for (size_t i = 0; i < surface.format.planes.size(); ++i) {
    const Plane& plane = surface.format.planes[i];
    const uint64_t scaled =
        pitch * plane.block_size * first.block_width / first.block_size / plane.block_width;
    surface.planes.push_back({offset, std::max(scaled, surface.RowSize(i))});
    offset = SaturatingAdd(offset, SaturatingMultiply(surface.planes.back().pitch,
                                                      BlocksFor(height, plane.block_height)));
  }
  return surface;
}

uint64_t Surface::RowSize(size_t plane) const {
  return BlocksFor(width, format.planes[plane].block_width) * format.planes[plane].block_size;
}

Range Surface::BytesOf(Range rows) const {
  if (rows.size == 0) return {planes.front().offset, 0};
  uint64_t begin = kWholeSize;
  uint64_t end = 0;
  for (size_t i = 0; i < planes.size(); ++i) {
    const Range blocks = BlockRows(format.planes[i], rows);
    const auto start_of = [&](uint64_t row) {
      return SaturatingAdd(planes[i].offset, SaturatingMultiply(row, planes[i].pitch));
    };
    begin = std::min(begin, start_of(blocks.offset));
    end = std::max(end, SaturatingAdd(start_of(End(blocks) - 1), RowSize(i)));
  }
  return {begin, std::min(end - begin, kWholeSize - 1)};  // Too large, and not the whole size.
}

std::vector<std::byte> Surface::Blocks(Range rows, Bytes bytes) const {
  std::vector<std::byte> blocks;
  const uint64_t count = rows.size == 0 ? 0 : BlockRows(format.planes.front(), rows).size;
  blocks.reserve(count * RowSize());
  for (uint64_t row = 0; row < count; ++row) {
    const Bytes part = bytes.subspan(row * planes.front().pitch, RowSize());
    blocks.insert(blocks.end(), part.begin(), part.end());
  }
  return blocks;
}

Picture Surface::Decode(Range rows, Bytes bytes) const {
  std::vector<Rows> places = planes;
  for (size_t i = 0; i < planes.size(); ++i) {
    places[i].offset +=
        BlockRows(format.planes[i], rows).offset * planes[i].pitch - BytesOf(rows).offset;
  }
  return TexelDecoder(*this, rows, std::move(places), bytes).Run();
}

std::vector<Range> Surface::RangesOf(Range rows) const {
  std::vector<Range> ranges;
  for (size_t i = 0; i < planes.size() && rows.size > 0; ++i) {
    const Range blocks = BlockRows(format.planes[i], rows);
    for (uint64_t row = blocks.offset; row < End(blocks); ++row) {
      AppendMerged(
          ranges,
          {SaturatingAdd(planes[i].offset, SaturatingMultiply(row, planes[i].pitch)), RowSize(i)});
    }
  }
  return ranges;
}

Picture Surface::DecodeUnpadded(Range rows, Bytes bytes) const {
  std::vector<Rows> places;
  uint64_t offset = 0;
  for (size_t i = 0; i < planes.size(); ++i) {
    places.push_back({offset, RowSize(i)});
    offset += BlockRows(format.planes[i], rows).size * RowSize(i);
  }
  return TexelDecoder(*this, rows, std::move(places), bytes).Run();
}

TexelFormat DecodedFormat(const Format& format) {
  if (const int bc = format.decodable_bc()) {
    return {absl::StrContains(format.name, "SNORM") ? Scalar::kI8 : Scalar::kU8,
            bc == 4                               ? "r"
            : bc == 5                             ? "rg"
            : format.name.starts_with("BC1_RGB_") ? "rgb"
                                                  : "rgba"};
  }
  std::vector<Channel> channels = format.channels;
  const bool whole = HasWholeChannels(format);
  std::ranges::sort(channels, {}, [&](const Channel& channel) -> size_t {
    return whole && format.per_texel() ? channel.bit_offset
                                       : std::string_view("rgbads").find(channel.name);
  });
  TexelFormat decoded{whole ? StoredScalar(channels.front()) : channels.front().ShaderScalar(), ""};
  for (const Channel& channel : channels) {
    if (!decoded.order.ends_with(channel.name)) decoded.order += channel.name;
  }
  return decoded;
}

bool IsStoredAsDecoded(const Format& format) {
  return format.per_texel() && HasWholeChannels(format);
}

uint32_t ToVulkan(const TexelFormat& format) {
  const auto found = std::ranges::find_if(AllFormats(), [&](const Format& known) {
    return IsStoredAsDecoded(known) && DecodedFormat(known) == format;
  });
  return found == AllFormats().end() ? 0 : found->number;
}

}  // namespace vkmap::data
