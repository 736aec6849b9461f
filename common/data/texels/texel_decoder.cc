#include "common/data/texels/texel_decoder.h"

#include <algorithm>
#include <array>

#include "common/base/status_macros.h"

namespace vkmap::data {
namespace {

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

}  // namespace

TexelFormat DecodedFormat(const Format& format) {
  if (format.compression != Compression::kNone) return DecompressedFormat(format);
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

TexelDecoder::TexelDecoder(const Surface& surface)
    : surface_(surface),
      decoded_(DecodedFormat(surface.format)),
      line_size_(uint64_t{surface.width} * decoded_.size()) {}

absl::Status TexelDecoder::Decode(Range lines, Bytes bytes, std::vector<std::byte>& texels) {
  texels.resize(lines.size * line_size_);
  if (IsStoredAsDecoded(surface_.format)) {
    std::ranges::copy(bytes, texels.begin());
    return absl::OkStatus();
  }
  for (uint64_t done = 0; done < lines.size;) {
    const Range part = surface_.InFirstLayer({lines.offset + done, lines.size - done});
    if (surface_.format.compression == Compression::kNone) {
      Unpack(part, bytes, &texels[done * line_size_]);
    } else {
      RETURN_IF_ERROR(Decompress(part, bytes, &texels[done * line_size_]));
    }
    done += part.size;
  }
  return absl::OkStatus();
}

absl::Status TexelDecoder::Decompress(Range lines, Bytes& bytes, std::byte* out) {
  if (!decompressor_) decompressor_.emplace(surface_.format);
  const uint64_t height = surface_.format.planes.front().block_height;
  const size_t size = decoded_.size();
  const size_t padded_size = size_t{4} * InfoOf(decoded_.scalar).size;
  for (uint64_t y = lines.offset; y < End(lines); bytes = bytes.subspan(surface_.RowSize())) {
    ASSIGN_OR_RETURN(const Bytes row, decompressor_->DecodeRow(bytes.first(surface_.RowSize())));
    for (const uint64_t end = std::min(RoundDown(y, height) + height, End(lines)); y < end; ++y) {
      const std::byte* line = &row[y % height * (row.size() / height)];
      if (size == padded_size) {
        std::memcpy(out, line, line_size_);
      } else {
        for (uint64_t x = 0; x < surface_.width; ++x)
          std::memcpy(out + x * size, line + x * padded_size, size);
      }
      out += line_size_;
    }
  }
  return absl::OkStatus();
}

void TexelDecoder::Unpack(Range lines, Bytes& bytes, std::byte* out) const {
  const Format& format = surface_.format;
  std::vector<uint64_t> starts = {0};  // Of each plane in `bytes`, and of what follows.
  for (size_t i = 0; i < format.planes.size(); ++i)
    starts.push_back(starts.back() + BlockRows(format.planes[i], lines).size * surface_.RowSize(i));
  const bool whole = HasWholeChannels(format);
  const size_t size = InfoOf(decoded_.scalar).size;
  for (size_t c = 0; c < decoded_.channels(); ++c) {
    // In a 4:2:2 block, the first "g" is for even columns and the last for odd ones.
    const std::array<const Channel*, 2> channels = {
        &*std::ranges::find(format.channels, decoded_.order[c], &Channel::name),
        &*std::ranges::find(format.channels.rbegin(), format.channels.rend(), decoded_.order[c],
                            &Channel::name)};
    const size_t index = channels[0]->plane;
    const Plane& plane = format.planes[index];
    std::byte* to = out + c * size;
    for (uint64_t y = lines.offset; y < End(lines); ++y) {
      const uint64_t row = y / plane.block_height - lines.offset / plane.block_height;
      const std::byte* blocks = &bytes[starts[index] + row * surface_.RowSize(index)];
      for (uint64_t x = 0; x < surface_.width; ++x, to += decoded_.size()) {
        const Channel& channel = *channels[x % 2];
        const std::byte* block = blocks + x / plane.block_width * plane.block_size;
        if (whole) {
          std::memcpy(to, block + channel.bit_offset / 8, size);
        } else {
          StoreValue(channel.Decode(block), decoded_.scalar, to);
        }
      }
    }
  }
  bytes = bytes.subspan(starts.back());
}

}  // namespace vkmap::data
