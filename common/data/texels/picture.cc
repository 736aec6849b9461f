#include "common/data/texels/picture.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

constexpr uint64_t kMaxSide = 65536;
constexpr uint64_t kMaxSize = kGiB;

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

// Calls `visit(values)` for each texel: grey, or its channels in RGBA order. Stencil beside depth
// is left out.
template <typename Visit>
void ForEachTexel(const Picture& picture, Visit visit) {
  const TexelFormat& format = picture.format;
  const size_t shown = ShownChannels(format);
  std::array<size_t, 4> places{};
  for (size_t c = 0; c < shown && shown > 1; ++c) places[c] = format.order.find("rgba"[c]);
  WithStoredType(format.scalar, [&]<typename Stored>(Stored) {
    std::array<double, 4> values{};
    for (size_t at = 0; at < picture.texels.size(); at += format.size()) {
      for (size_t c = 0; c < shown; ++c) {
        values[c] =
            static_cast<double>(Load<Stored>(&picture.texels[at + places[c] * sizeof(Stored)]));
      }
      visit(std::span<const double>(values).first(shown));
    }
  });
}

bool HasNan(std::span<const double> values) {
  return std::ranges::any_of(values, [](double value) { return std::isnan(value); });
}

}  // namespace

std::string TexelFormat::Name() const {
  const ScalarInfo& info = InfoOf(scalar);
  return absl::StrCat(order, 8 * info.size,
                      info.numpy_kind == 'u' ? "" : std::string(1, info.numpy_kind));
}

absl::Status CheckPictureSize(uint64_t width, uint64_t height, const TexelFormat& format) {
  if (width > 0 && height > 0 && width <= kMaxSide && height <= kMaxSide &&
      width * height * format.size() <= kMaxSize) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("a picture of ", width, " by ", height, " ", format.Name(),
                   " texels is outside the limits: 1 to ", kMaxSide, " a side, and ",
                   FormatSize(kMaxSize), " in all."));
}

ValueRange FindRange(const Picture& picture) {
  ValueRange range{HUGE_VAL, -HUGE_VAL};
  ForEachTexel(picture, [&](std::span<const double> values) {
    for (const double value : values.first(std::min<size_t>(values.size(), 3))) {
      if (std::isfinite(value))
        range = {std::min(range.first, value), std::max(range.second, value)};
    }
  });
  if (range.first > range.second) return {0, 1};
  return range.first < range.second ? range : ValueRange{range.first - 1, range.second + 1};
}

Picture Develop(const Picture& picture, std::optional<ValueRange> range) {
  const Scalar from = picture.format.scalar;
  const bool deep = from == Scalar::kU16 || from == Scalar::kI16;
  bool colour = ShownChannels(picture.format) > 1;
  ForEachTexel(picture, [&](std::span<const double> values) { colour |= HasNan(values); });
  Picture out{picture.width,
              picture.height,
              {deep ? Scalar::kU16 : Scalar::kU8, !colour                          ? "r"
                                                  : picture.format.channels() == 4 ? "rgba"
                                                                                   : "rgb"}};
  out.texels.reserve(uint64_t{out.width} * out.height * out.format.size());

  const ValueRange full = FullRange(from);
  ForEachTexel(picture, [&](std::span<const double> values) {
    const bool nan = HasNan(values);
    for (size_t c = 0; c < out.format.channels(); ++c) {
      const auto [low, high] = c == 3 ? full : range.value_or(full);
      const size_t source = values.size() == 1 ? 0 : c;
      double level = source < values.size() ? (values[source] - low) / (high - low) : 0;
      if (nan) level = c == 1 ? 0 : 1;
      const auto code = std::lround((level > 0 ? std::min(level, 1.0) : 0) * (deep ? 65535 : 255));
      out.texels.push_back(static_cast<std::byte>(code));
      if (deep) out.texels.push_back(static_cast<std::byte>(code >> 8));
    }
  });
  return out;
}

}  // namespace vkmap::data
