#include "common/data/texels/picture.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

// Stencil beside depth is left out.
size_t ShownChannels(const TexelFormat& format) {
  return format.order == "ds" ? 1 : format.channels();
}

ValueRange FullRange(Scalar scalar) {
  return WithStoredType(scalar, []<typename Stored>(Stored) -> ValueRange {
    if constexpr (std::is_integral_v<Stored>) {
      return {std::numeric_limits<Stored>::min(), std::numeric_limits<Stored>::max()};
    }
    return {0, 1};
  });
}

// Calls `visit(values)` for grey, or for channel `c` in RGBA order.
template <typename Visit>
void WithChannel(const Picture& picture, size_t c, Visit visit) {
  const TexelFormat& format = picture.format;
  const size_t place = ShownChannels(format) == 1 ? 0 : format.order.find("rgba"[c]);
  WithStoredType(format.scalar, [&]<typename Stored>(Stored) {
    visit(Strided<Stored>{picture.texels.data() + place * sizeof(Stored), format.size(),
                          picture.texels.size() / format.size()});
  });
}

// Writes a channel of the developed picture, whose texels lie `step` bytes apart.
template <typename Stored>
void DevelopChannel(Strided<Stored> values, ValueRange range, std::byte* out, uint64_t step) {
  using Code =
      std::conditional_t<std::is_integral_v<Stored> && sizeof(Stored) == 2, uint16_t, uint8_t>;
  const auto code_of = [range](double value) {
    const double level = (value - range.first) / (range.second - range.first);
    const double twice =
        (level > 0 ? std::min(level, 1.0) : 0) * 2 * std::numeric_limits<Code>::max();
    return static_cast<Code>((static_cast<uint32_t>(twice) + 1) / 2);  // Rounded, without a call.
  };
  if constexpr (sizeof(Stored) == 1) {
    std::array<std::byte, 256> codes{};
    for (size_t i = 0; i < codes.size(); ++i) codes[i] = std::byte{code_of(static_cast<Stored>(i))};
    for (uint64_t i = 0; i < values.count; ++i)
      out[i * step] = codes[static_cast<uint8_t>(values[i])];
  } else {
    for (uint64_t i = 0; i < values.count; ++i) {
      const Code code = code_of(static_cast<double>(values[i]));
      std::memcpy(out + i * step, &code, sizeof code);
    }
  }
}

}  // namespace

std::string TexelFormat::Name() const {
  const ScalarInfo& info = InfoOf(scalar);
  return absl::StrCat(order, 8 * info.size,
                      info.numpy_kind == 'u' ? "" : std::string(1, info.numpy_kind));
}

absl::Status CheckPictureSize(uint64_t width, uint64_t height, const TexelFormat& format) {
  if (width > 0 && height > 0 && width <= kMaxPictureSide && height <= kMaxPictureSide &&
      width * height * format.size() <= kMaxPictureSize) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("a picture of ", width, " by ", height, " ", format.Name(),
                   " texels is outside the limits: 1 to ", kMaxPictureSide, " a side, and ",
                   FormatSize(kMaxPictureSize), " in all."));
}

void RangeFinder::Add(const Picture& picture) {
  for (size_t c = 0; c < std::min<size_t>(ShownChannels(picture.format), 3); ++c) {
    WithChannel(picture, c, [&](auto values) {
      ValueRange found = found_;
      for (uint64_t i = 0; i < values.count; ++i) {
        const auto value = static_cast<double>(values[i]);
        if (std::isfinite(value))
          found = {std::min(found.first, value), std::max(found.second, value)};
      }
      found_ = found;
    });
  }
}

ValueRange RangeFinder::range() const {
  const auto [low, high] = found_;
  if (low > high) return {0, 1};
  return low < high ? found_ : ValueRange{low - 1, high + 1};
}

std::vector<bool> FindNans(const Picture& picture) {
  std::vector<bool> nans;
  for (size_t c = 0; c < ShownChannels(picture.format); ++c) {
    WithChannel(picture, c, [&](auto values) {
      for (uint64_t i = 0; i < values.count; ++i) {
        if (!std::isnan(values[i])) continue;
        nans.resize(values.count);
        nans[i] = true;
      }
    });
  }
  return nans;
}

Picture Develop(const Picture& picture, Levels levels, const std::vector<bool>& nans) {
  if (levels.automatic) {
    RangeFinder finder;
    finder.Add(picture);
    levels.range = finder.range();
  }
  const Scalar from = picture.format.scalar;
  const bool deep = from == Scalar::kU16 || from == Scalar::kI16;
  const size_t shown = ShownChannels(picture.format);
  const char* const order = shown == 4 ? "rgba" : shown > 1 || !nans.empty() ? "rgb" : "r";
  Picture out{picture.width, picture.height, {deep ? Scalar::kU16 : Scalar::kU8, order}};
  const uint64_t size = out.format.size();
  out.texels.resize(uint64_t{out.width} * out.height * size);

  const ValueRange full = FullRange(from);
  for (size_t c = 0; c < (shown == 1 ? out.format.channels() : shown); ++c) {
    WithChannel(picture, c, [&](auto values) {
      DevelopChannel(values, c == 3 ? full : levels.range.value_or(full),
                     &out.texels[deep ? 2 * c : c], size);
    });
  }
  constexpr std::array<uint8_t, 4> kMagenta = {255, 0, 255, 255};
  for (uint64_t i = 0; i < nans.size(); ++i) {
    if (nans[i]) std::memcpy(&out.texels[i * size], kMagenta.data(), size);
  }
  return out;
}

}  // namespace vkmap::data
