#include "common/data/texels/format.h"

#include <vulkan/vulkan_core.h>

#include <algorithm>
#include <array>
#include <bit>
#include <cmath>
#include <map>
#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "absl/strings/strip.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

struct Registered {
  VkFormat number;
  const char* name;
  uint32_t block_size;
  std::array<uint32_t, 3> block_extent;
  std::vector<std::pair<uint32_t, uint32_t>> plane_divisors;
};

// The letters and widths in a part of a name, such as "A2B10G10R10". Empty if it is no such part.
std::vector<Channel> ReadChannels(const std::string& part) {
  std::vector<Channel> channels;
  for (size_t at = 0; at < part.size();) {
    const size_t end = std::min(part.find_first_not_of("0123456789", at + 1), part.size());
    Channel channel{.name = absl::ascii_tolower(part[at])};
    if (std::string_view("rgbadsxe").find(channel.name) == std::string::npos ||
        !absl::SimpleAtoi(part.substr(at + 1, end - at - 1), &channel.bits)) {
      return {};
    }
    channels.push_back(channel);
    at = end;
  }
  return channels;
}

// Gives each channel its place. In a packed word, the name starts with the highest bits.
void Place(std::span<Channel> channels, uint32_t word_bits) {
  uint32_t before = 0;
  for (Channel& channel : channels) {
    channel.bit_offset = word_bits == 0 ? before
                                        : before / word_bits * word_bits + word_bits -
                                              before % word_bits - channel.bits;
    before += channel.bits;
  }
}

// Leaves none if the name has a kind of number that is not known here.
void AddChannels(Format& format) {
  static const std::map<std::string, Numeric> kNumerics = {
      {"UNORM", Numeric::kUnorm},     {"SNORM", Numeric::kSnorm},   {"USCALED", Numeric::kUscaled},
      {"SSCALED", Numeric::kSscaled}, {"UINT", Numeric::kUint},     {"SINT", Numeric::kSint},
      {"SRGB", Numeric::kSrgb},       {"SFLOAT", Numeric::kSfloat}, {"UFLOAT", Numeric::kUfloat}};
  if (absl::StrContains(format.name, "_BLOCK")) return;
  std::vector<Channel> channels;
  size_t typed = 0;
  uint32_t word_bits = 0;
  uint32_t plane = 0;
  for (const std::string& part : std::vector<std::string>(absl::StrSplit(format.name, '_'))) {
    if (const auto numeric = kNumerics.find(part); numeric != kNumerics.end()) {
      for (; typed < channels.size(); ++typed) channels[typed].numeric = numeric->second;
    } else if (const size_t pack = part.find("PACK"); pack != std::string::npos) {
      if (!absl::SimpleAtoi(part.substr(pack + 4), &word_bits)) return;
    } else {
      for (Channel channel : ReadChannels(part)) {
        channel.plane = plane;
        channels.push_back(channel);
      }
      plane = std::min<uint32_t>(plane + 1, format.planes.size() - 1);
    }
  }
  if (typed < channels.size()) return;
  auto first = channels.begin();
  for (plane = 0; plane < format.planes.size(); ++plane) {
    const auto end =
        std::find_if(first, channels.end(), [&](const Channel& c) { return c.plane != plane; });
    Place({first, end}, word_bits);
    uint32_t bits = 0;
    for (; first != end; ++first) bits += first->bits;
    format.planes[plane].block_size = bits / 8;
  }
  const bool shared_exponent = !channels.empty() && channels.front().name == 'e';
  for (Channel channel : channels) {
    if (shared_exponent) channel.numeric = Numeric::kSharedExponent;
    if (channel.name == 'a' && channel.numeric == Numeric::kSrgb) channel.numeric = Numeric::kUnorm;
    if (channel.name != 'x' && channel.name != 'e') format.channels.push_back(channel);
  }
}

Compression CompressionOf(const std::string& name) {
  using enum Compression;
  static const std::map<std::string, Compression> kFamilies = {
      {"BC1", kBc1},   {"BC2", kBc2}, {"BC3", kBc3},   {"BC4", kBc4}, {"BC5", kBc4},
      {"BC6H", kBc6h}, {"BC7", kBc7}, {"ETC2", kEtc2}, {"EAC", kEac}, {"ASTC", kAstc}};
  const auto family = kFamilies.find(name.substr(0, name.find('_')));
  return family == kFamilies.end() ? kNone : family->second;
}

Format Describe(const Registered& registered) {
  Format format{static_cast<uint32_t>(registered.number),
                std::string(absl::StripPrefix(registered.name, "VK_FORMAT_"))};
  for (const auto& [across, down] : registered.plane_divisors)
    format.planes.push_back({0, across, down});
  if (format.planes.empty())
    format.planes = {
        {registered.block_size, registered.block_extent[0], registered.block_extent[1]}};
  AddChannels(format);
  if (registered.block_extent[2] == 1) format.compression = CompressionOf(format.name);
  return format;
}

uint64_t ReadBits(const std::byte* block, uint32_t offset, uint32_t bits) {
  uint64_t value = 0;
  std::memcpy(&value, block + offset / 8, (offset % 8 + bits + 7) / 8);
  return bits == 64 ? value : value >> offset % 8 & ((uint64_t{1} << bits) - 1);
}

float Linear(double encoded) {
  return static_cast<float>(encoded <= 0.04045 ? encoded / 12.92
                                               : std::pow((encoded + 0.055) / 1.055, 2.4));
}

// Vulkan's name for such as "bgra16f", whether or not Vulkan has that format.
std::optional<std::string> Spelled(const std::string& name) {
  const size_t digits = name.find_first_of("0123456789");
  const std::string letters = name.substr(0, digits);
  if (digits == 0 || digits == std::string::npos ||
      !(std::string("RGBA").starts_with(letters) || letters == "BGR" || letters == "BGRA")) {
    return std::nullopt;
  }
  static const std::map<std::string, std::pair<int, const char*>> kKinds = {
      {"8", {8, "UNORM"}},    {"8I", {8, "SNORM"}},    {"16", {16, "UNORM"}},
      {"16I", {16, "SNORM"}}, {"16F", {16, "SFLOAT"}}, {"32", {32, "UINT"}},
      {"32I", {32, "SINT"}},  {"32F", {32, "SFLOAT"}}};
  const auto kind = kKinds.find(name.substr(digits));
  if (kind == kKinds.end()) return std::nullopt;
  std::string spelled;
  for (const char letter : letters)
    absl::StrAppend(&spelled, std::string(1, letter), kind->second.first);
  return spelled + "_" + kind->second.second;
}

}  // namespace

std::string Channel::FieldName() const {
  return name == 'd' ? "depth" : name == 's' ? "stencil" : std::string(1, name);
}

Scalar Channel::ShaderScalar() const {
  using enum Scalar;
  const size_t width = bits <= 8 ? 0 : bits <= 16 ? 1 : bits <= 32 ? 2 : 3;
  if (numeric == Numeric::kUint) return std::array{kU8, kU16, kU32, kU64}[width];
  if (numeric == Numeric::kSint) return std::array{kI8, kI16, kI32, kI64}[width];
  return numeric != Numeric::kSfloat ? kF32 : std::array{kF16, kF16, kF32, kF64}[width];
}

Value Channel::Decode(const std::byte* block) const {
  const uint64_t code = ReadBits(block, bit_offset, bits);
  const int64_t signed_code = static_cast<int64_t>(code << (64 - bits)) >> (64 - bits);
  const auto most = static_cast<double>(~uint64_t{0} >> (64 - bits));
  switch (numeric) {
    case Numeric::kUnorm:
      return static_cast<float>(static_cast<double>(code) / most);
    case Numeric::kSnorm:
      return static_cast<float>(
          std::max(static_cast<double>(signed_code) / ((most - 1) / 2), -1.0));
    case Numeric::kUscaled:
      return static_cast<float>(code);
    case Numeric::kSscaled:
      return static_cast<float>(signed_code);
    case Numeric::kUint:
      return code;
    case Numeric::kSint:
      return signed_code;
    case Numeric::kSrgb:
      return Linear(static_cast<double>(code) / most);
    case Numeric::kSfloat:
      return LoadValue(ShaderScalar(), block + bit_offset / 8);
    case Numeric::kUfloat:  // A half float, without its sign and its last bits.
      return static_cast<float>(Half{static_cast<uint16_t>(code << (15 - bits))});
    case Numeric::kSharedExponent:
      return std::ldexp(static_cast<float>(code),
                        static_cast<int>(ReadBits(block, 27, 5)) - 15 - 9);
  }
  return code;
}

const std::vector<Format>& AllFormats() {
  static const std::vector<Format> kFormats = [] {
    const std::vector<Registered> registry = {
#include "format_table.inc"
    };
    std::vector<Format> formats(registry.size());
    std::ranges::transform(registry, formats.begin(), Describe);
    return formats;
  }();
  return kFormats;
}

const Format* FindFormat(uint32_t number) {
  const auto found = std::ranges::find(AllFormats(), number, &Format::number);
  return found == AllFormats().end() ? nullptr : &*found;
}

const Format* FindFormat(const std::string& name) {
  const std::string wanted(absl::StripPrefix(absl::AsciiStrToUpper(name), "VK_FORMAT_"));
  const auto found = std::ranges::find_if(AllFormats(), [&](const Format& format) {
    return absl::EqualsIgnoreCase(format.name, wanted);
  });
  return found == AllFormats().end() ? nullptr : &*found;
}

absl::StatusOr<Format> ParseFormat(const std::string& name) {
  const std::optional<std::string> spelled = Spelled(absl::AsciiStrToUpper(name));
  if (const Format* known = FindFormat(spelled.value_or(name))) return *known;
  if (spelled) return Describe({VK_FORMAT_UNDEFINED, spelled->c_str(), 0, {1, 1, 1}, {}});
  return absl::InvalidArgumentError(
      absl::StrCat(Quote(name),
                   " is not a texel format. Examples: r8, rgba8, bgra8, rgba16f, r32f, D32_SFLOAT, "
                   "A2B10G10R10_UNORM_PACK32."));
}

}  // namespace vkmap::data
