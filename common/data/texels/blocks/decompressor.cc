#include "common/data/texels/blocks/decompressor.h"

#include <astcenc.h>
#include <squish.h>

#include <algorithm>
#include <mutex>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/data/texels/blocks/codecs.h"

namespace vkmap::data {
namespace {

BlockTexels<uint8_t> DecodeWithSquish(const void* block, int method) {
  std::array<squish::u8, 16 * 4> texels{};
  squish::Decompress(texels.data(), block, method);
  return std::bit_cast<BlockTexels<uint8_t>>(texels);
}

// BC5 is two blocks of BC4. libsquish decodes one only as the alpha of BC3, and only unsigned.
BlockTexels<uint8_t> DecodeBc4(const std::byte* block, size_t channels, bool is_signed) {
  const auto flip = [&](int code) { return static_cast<uint8_t>(code ^ 0x80); };
  BlockTexels<uint8_t> texels{};
  for (size_t channel = 0; channel < channels; ++channel) {
    std::array<uint8_t, 16> bc3{};
    std::memcpy(bc3.data(), block + 8 * channel, 8);
    for (size_t i = 0; i < 2 && is_signed; ++i) bc3[i] = flip(bc3[i]);
    const BlockTexels<uint8_t> decoded = DecodeWithSquish(bc3.data(), squish::kDxt5);
    for (size_t texel = 0; texel < texels.size(); ++texel) {
      const uint8_t alpha = decoded[texel][3];
      texels[texel][channel] = is_signed ? flip(std::max<int>(alpha, 1)) : alpha;
    }
  }
  return texels;
}

// Calls `decode` for each block of 4 by 4, and lays the results side by side.
template <typename Decode>
void DecodeEach(Bytes blocks, size_t block_size, MutableBytes lines, Decode decode) {
  const size_t count = blocks.size() / block_size;
  for (size_t i = 0; i < count; ++i) {
    const auto texels = decode(&blocks[i * block_size]);
    constexpr size_t kLineSize = sizeof texels / 4;
    for (size_t y = 0; y < 4; ++y)
      std::memcpy(&lines[(y * count + i) * kLineSize], &texels[4 * y], kLineSize);
  }
}

absl::Status AstcStatus(astcenc_error error) {
  if (error == ASTCENC_SUCCESS) return absl::OkStatus();
  return absl::InternalError(
      absl::StrCat("The ASTC decoder failed with ", astcenc_get_error_string(error), "."));
}

// Making a context takes up to 20 ms, so the last few that were in use are kept.
class AstcContexts {
 public:
  // The caller has it alone, until it lets go of the result.
  absl::StatusOr<std::shared_ptr<astcenc_context>> Borrow(const Format& format) {
    const std::lock_guard lock(mutex_);  // Making one also fills tables that all of them share.
    astcenc_context* context = nullptr;
    if (const auto found = std::ranges::find(idle_, format.number, &Idle::format);
        found != idle_.end()) {
      context = found->context;
      idle_.erase(found);
    } else {
      RETURN_IF_ERROR(Make(format, context));
    }
    return std::shared_ptr<astcenc_context>(context,
                                            [this, number = format.number](astcenc_context* used) {
                                              Keep({number, used});
                                            });
  }

 private:
  struct Idle {
    uint32_t format;
    astcenc_context* context;
  };

  static absl::Status Make(const Format& format, astcenc_context*& context) {
    const astcenc_profile profile = absl::StrContains(format.name, "SFLOAT") ? ASTCENC_PRF_HDR
                                    : absl::StrContains(format.name, "SRGB") ? ASTCENC_PRF_LDR_SRGB
                                                                             : ASTCENC_PRF_LDR;
    const Plane& plane = format.planes.front();
    astcenc_config config{};
    RETURN_IF_ERROR(
        AstcStatus(astcenc_config_init(profile, plane.block_width, plane.block_height, 1,
                                       ASTCENC_PRE_FASTEST, ASTCENC_FLG_DECOMPRESS_ONLY, &config)));
    return AstcStatus(astcenc_context_alloc(&config, 1, &context));
  }

  void Keep(Idle one) {
    constexpr size_t kMostIdle = 4;
    const std::lock_guard lock(mutex_);
    idle_.push_back(one);
    if (idle_.size() <= kMostIdle) return;
    astcenc_context_free(idle_.front().context);
    idle_.erase(idle_.begin());
  }

  std::mutex mutex_;
  std::vector<Idle> idle_;
};

}  // namespace

TexelFormat DecompressedFormat(const Format& format) {
  using enum Scalar;
  const auto named = [&](const char* part) { return absl::StrContains(format.name, part); };
  const bool is_signed = named("SNORM");
  switch (format.compression) {
    case Compression::kBc4:
      return {is_signed ? kI8 : kU8, named("BC4") ? "r" : "rg"};
    case Compression::kEac:
      return {is_signed ? kI16 : kU16, named("G11") ? "rg" : "r"};
    case Compression::kBc6h:
      return {kF16, "rgb"};
    default:
      return {named("SFLOAT") ? kF16 : kU8, named("_RGB_") || named("B8_") ? "rgb" : "rgba"};
  }
}

Decompressor::Decompressor(const Format& format)
    : format_(format), decoded_(DecompressedFormat(format)) {}

absl::StatusOr<Bytes> Decompressor::DecodeRow(Bytes blocks) {
  const Plane& plane = format_.planes.front();
  lines_.resize(blocks.size() / plane.block_size * plane.block_width * plane.block_height * 4 *
                InfoOf(decoded_.scalar).size);
  const auto each = [&](auto decode, auto... options) {
    DecodeEach(blocks, plane.block_size, lines_,
               [&](const std::byte* block) { return decode(block, options...); });
  };
  const bool is_signed =
      InfoOf(decoded_.scalar).numpy_kind == 'i' || absl::StrContains(format_.name, "SFLOAT");
  switch (format_.compression) {
    case Compression::kBc1:
      each(DecodeWithSquish, squish::kDxt1);
      break;
    case Compression::kBc2:
      each(DecodeWithSquish, squish::kDxt3);
      break;
    case Compression::kBc3:
      each(DecodeWithSquish, squish::kDxt5);
      break;
    case Compression::kBc4:
      each(DecodeBc4, decoded_.channels(), is_signed);
      break;
    case Compression::kBc6h:
      each(DecodeBc6h, is_signed);
      break;
    case Compression::kBc7:
      each(DecodeBc7);
      break;
    case Compression::kEtc2:
      each(DecodeEtc2, plane.block_size == 16 ? 8 : decoded_.channels() == 4 ? 1 : 0);
      break;
    case Compression::kEac:
      each(DecodeEac, decoded_.channels(), is_signed);
      break;
    case Compression::kAstc:
      RETURN_IF_ERROR(DecodeAstcRow(blocks));
      break;
    case Compression::kNone:
      return absl::InternalError(format_.name + " is not compressed.");
  }
  return lines_;
}

absl::Status Decompressor::DecodeAstcRow(Bytes blocks) {
  const Plane& plane = format_.planes.front();
  const bool floats = decoded_.scalar == Scalar::kF16;
  static AstcContexts& contexts = *new AstcContexts;
  if (!astc_) {
    ASSIGN_OR_RETURN(astc_, contexts.Borrow(format_));
  }
  void* slice = lines_.data();
  astcenc_image image{static_cast<unsigned>(blocks.size() / plane.block_size * plane.block_width),
                      plane.block_height, 1, floats ? ASTCENC_TYPE_F16 : ASTCENC_TYPE_U8, &slice};
  constexpr astcenc_swizzle kAsStored{ASTCENC_SWZ_R, ASTCENC_SWZ_G, ASTCENC_SWZ_B, ASTCENC_SWZ_A};
  return AstcStatus(astcenc_decompress_image(astc_.get(),
                                             reinterpret_cast<const uint8_t*>(blocks.data()),
                                             blocks.size(), &image, &kAsStored, 0));
}

}  // namespace vkmap::data
