#include "common/data/formats/picture.h"

#include <algorithm>
#include <array>
#include <cmath>
#include <limits>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

constexpr uint64_t kMaxSide = 65536;
constexpr uint64_t kMaxSize = kGiB;

struct VulkanFormat {
  uint32_t number;
  std::string name;
  TexelFormat format;
};

const std::vector<VulkanFormat>& VulkanFormats() {
  static const std::vector<VulkanFormat> kFormats = [] {
    using enum Scalar;
    using Variants = std::vector<std::pair<const char*, Scalar>>;
    std::vector<VulkanFormat> formats;
    // Vulkan numbers each group of channels in a row, with its variants in a fixed order.
    const auto add = [&](uint32_t number, const std::vector<std::string>& groups,
                         const Variants& variants) {
      for (const std::string& group : groups) {
        for (const auto& [suffix, scalar] : variants) {
          std::string name;
          for (const char channel : group)
            absl::StrAppend(&name, std::string(1, channel), 8 * InfoOf(scalar).size);
          formats.push_back({number++,
                             name + "_" + suffix,
                             {scalar, static_cast<uint32_t>(group.size()), group[0] == 'b'}});
        }
      }
    };
    add(9, {"r", "rg", "rgb", "bgr", "rgba", "bgra"},
        {{"unorm", kU8},
         {"snorm", kI8},
         {"uscaled", kU8},
         {"sscaled", kI8},
         {"uint", kU8},
         {"sint", kI8},
         {"srgb", kU8}});
    add(70, {"r", "rg", "rgb", "rgba"},
        {{"unorm", kU16},
         {"snorm", kI16},
         {"uscaled", kU16},
         {"sscaled", kI16},
         {"uint", kU16},
         {"sint", kI16},
         {"sfloat", kF16}});
    add(98, {"r", "rg", "rgb", "rgba"}, {{"uint", kU32}, {"sint", kI32}, {"sfloat", kF32}});
    return formats;
  }();
  return kFormats;
}

ValueRange FullRange(Scalar scalar) {
  return WithStoredType(scalar, []<typename Stored>(Stored) -> ValueRange {
    if constexpr (std::is_integral_v<Stored>) {
      return {std::numeric_limits<Stored>::min(), std::numeric_limits<Stored>::max()};
    }
    return {0, 1};
  });
}

// Calls `visit(values)` for each texel, with its channels in RGBA order.
template <typename Visit>
void ForEachTexel(const Picture& picture, Visit visit) {
  const TexelFormat format = picture.format;
  WithStoredType(format.scalar, [&]<typename Stored>(Stored) {
    std::array<double, 4> values{};
    for (size_t at = 0; at < picture.texels.size(); at += format.size()) {
      for (size_t c = 0; c < format.channels; ++c) {
        values[format.bgr && c < 3 ? 2 - c : c] =
            static_cast<double>(Load<Stored>(&picture.texels[at + c * sizeof(Stored)]));
      }
      visit(std::span<const double>(values).first(format.channels));
    }
  });
}

bool HasNan(std::span<const double> values) {
  return std::ranges::any_of(values, [](double value) { return std::isnan(value); });
}

}  // namespace

std::optional<TexelFormat> FromVulkan(uint32_t format) {
  const auto found = std::ranges::find(VulkanFormats(), format, &VulkanFormat::number);
  return found == VulkanFormats().end() ? std::nullopt : std::optional(found->format);
}

uint32_t ToVulkan(TexelFormat format) {
  const auto found = std::ranges::find(VulkanFormats(), format, &VulkanFormat::format);
  return found == VulkanFormats().end() ? 0 : found->number;
}

std::string NameOf(TexelFormat format) {
  const ScalarInfo& scalar = InfoOf(format.scalar);
  return absl::StrCat(std::string(format.bgr ? "bgra" : "rgba", format.channels), 8 * scalar.size,
                      scalar.numpy_kind == 'u' ? "" : std::string(1, scalar.numpy_kind));
}

absl::StatusOr<TexelFormat> ParseTexelFormat(const std::string& name) {
  const std::string wanted(absl::StripPrefix(absl::AsciiStrToLower(name), "vk_format_"));
  for (const VulkanFormat& known : VulkanFormats()) {
    const TexelFormat swapped{known.format.scalar, known.format.channels, true};
    if (wanted == known.name || wanted == NameOf(known.format)) return known.format;
    if (swapped.channels >= 3 && wanted == NameOf(swapped)) return swapped;
  }
  return absl::InvalidArgumentError(absl::StrCat(Quote(name),
                                                 " is not a texel format. Examples: r8, rgba8, "
                                                 "bgra8, rgba16, rgba16f, r32f, R8G8B8A8_UNORM."));
}

absl::Status CheckPictureSize(uint64_t width, uint64_t height, TexelFormat format) {
  if (width > 0 && height > 0 && width <= kMaxSide && height <= kMaxSide &&
      width * height * format.size() <= kMaxSize) {
    return absl::OkStatus();
  }
  return absl::InvalidArgumentError(
      absl::StrCat("a picture of ", width, " by ", height, " ", NameOf(format),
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
  bool colour = picture.format.channels > 1;
  ForEachTexel(picture, [&](std::span<const double> values) { colour |= HasNan(values); });
  Picture out{
      picture.width,
      picture.height,
      {deep ? Scalar::kU16 : Scalar::kU8, colour ? std::max(picture.format.channels, 3U) : 1}};
  out.texels.reserve(uint64_t{out.width} * out.height * out.format.size());

  const ValueRange full = FullRange(from);
  ForEachTexel(picture, [&](std::span<const double> values) {
    const bool nan = HasNan(values);
    for (size_t c = 0; c < out.format.channels; ++c) {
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
