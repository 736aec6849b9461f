// Texel formats against drivers: we decode what they write, and read what they read.
#include <gtest/gtest.h>

#include <cmath>
#include <random>

#include "absl/strings/match.h"
#include "common/data/texels/texel_decoder.h"
#include "tests/support/gpu.h"

namespace vkmap::data {
namespace {

using test::Transition;

constexpr VkImageLayout kGeneral = VK_IMAGE_LAYOUT_GENERAL;
constexpr VkImageUsageFlags kTransfer =
    VK_IMAGE_USAGE_TRANSFER_SRC_BIT | VK_IMAGE_USAGE_TRANSFER_DST_BIT;

size_t IndexOf(char channel) { return std::string_view("rgba").find(channel); }

bool IsInteger(const Format& format) { return absl::StrContains(format.name, "INT"); }
bool IsColour(const Format& format) {
  return format.channels.empty() || IndexOf(format.channels[0].name) < 4;
}

// A driver that reads and writes square images for the tests.
class Driver {
 public:
  explicit Driver(const char* name = "llvmpipe") : gpu_({}, nullptr, VK_API_VERSION_1_3, name) {}

  bool Has(const Format& format, VkFormatFeatureFlags features) const {
    VkFormatProperties properties;
    vkGetPhysicalDeviceFormatProperties(gpu_.physical, static_cast<VkFormat>(format.number),
                                        &properties);
    return (properties.optimalTilingFeatures & features) == features;
  }

  VkImage Make(uint32_t format, VkImageAspectFlags aspects = VK_IMAGE_ASPECT_COLOR_BIT) {
    VkImage image = gpu_.MakeImage({.format = static_cast<VkFormat>(format),
                                    .extent = {side, side},
                                    .usage = kTransfer})
                        .handle;
    gpu_.Run([&](VkCommandBuffer commands) {
      Transition(commands, image, VK_IMAGE_LAYOUT_UNDEFINED, kGeneral, aspects);
    });
    return image;
  }

  std::vector<std::byte> Read(VkImage image,
                              VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT) {
    const VkBufferImageCopy region = Whole(aspect);
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdCopyImageToBuffer(commands, image, kGeneral, buffer_.handle, 1, &region);
    });
    return {buffer_.bytes.data(), &buffer_.bytes[size_t{16} * side * side]};
  }

  // The texels that `bytes` hold, in the format `wide`.
  std::vector<std::byte> Blit(const Format& format, Bytes bytes, const Format& wide) {
    std::ranges::copy(bytes, buffer_.bytes.begin());
    VkImage from = Make(format.number);
    VkImage to = Make(wide.number);
    const VkBufferImageCopy region = Whole();
    const VkOffset3D corner{static_cast<int>(side), static_cast<int>(side), 1};
    const VkImageBlit blit{
        region.imageSubresource, {{}, corner}, region.imageSubresource, {{}, corner}};
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdCopyBufferToImage(commands, buffer_.handle, from, kGeneral, 1, &region);
    });
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdBlitImage(commands, from, kGeneral, to, kGeneral, 1, &blit, VK_FILTER_NEAREST);
    });
    return Read(to);
  }

  uint32_t side = 8;

 protected:
  test::Gpu gpu_;

 private:
  VkBufferImageCopy Whole(VkImageAspectFlags aspect = VK_IMAGE_ASPECT_COLOR_BIT) const {
    return {.imageSubresource = {aspect, 0, 0, 1}, .imageExtent = {side, side, 1}};
  }

  test::GpuBuffer buffer_ = gpu_.MakeBuffer(
      4 * kMiB, VK_BUFFER_USAGE_TRANSFER_SRC_BIT | VK_BUFFER_USAGE_TRANSFER_DST_BIT);
};

class Formats : public testing::Test, protected Driver {};

TEST_F(Formats, EveryOneButTheCompressedHasChannelsThatFillItsBlock) {
  for (const Format& format : AllFormats()) {
    const bool special = absl::StrContains(format.name, "_BLOCK") || format.name.ends_with("_NV") ||
                         format.name.ends_with("_ARM");
    EXPECT_TRUE(special || !format.channels.empty()) << format.name;
    for (const Channel& channel : format.channels) {
      EXPECT_LE(channel.bit_offset + channel.bits, 8 * format.planes[channel.plane].block_size)
          << format.name;
    }
  }
}

TEST_F(Formats, WhatLavapipeClearsToIsWhatWeDecode) {
  int tested = 0;
  for (const Format& format : AllFormats()) {
    if (!format.per_texel() || !IsColour(format) || format.channels[0].bits == 64 ||
        !Has(format, VK_FORMAT_FEATURE_TRANSFER_DST_BIT))
      continue;
    const bool is_signed =
        absl::StrContains(format.name, "_S") && !absl::StrContains(format.name, "SRGB");
    const bool whole = IsInteger(format) || absl::StrContains(format.name, "SCALED");
    const std::array<float, 4> wanted = whole
                                            ? std::array{is_signed ? -7.F : 7.F, 100.F, 33.F, 1.F}
                                            : std::array{is_signed ? -0.2F : 0.2F, 0.6F, 0.9F, 1.F};
    VkClearColorValue colour{};
    for (size_t c = 0; c < 4; ++c) {
      if (IsInteger(format)) {
        colour.int32[c] = static_cast<int>(wanted[c]);
      } else {
        colour.float32[c] = wanted[c];
      }
    }
    VkImage image = Make(format.number);
    const VkImageSubresourceRange all{VK_IMAGE_ASPECT_COLOR_BIT, 0, 1, 0, 1};
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdClearColorImage(commands, image, kGeneral, &colour, 1, &all);
    });
    const std::vector<std::byte> bytes = Read(image);
    for (const Channel& channel : format.channels) {
      const double step =
          whole ? 0
                : std::ldexp(
                      2.5, -static_cast<int>(channel.numeric >= Numeric::kSfloat ? channel.bits - 5
                                                                                 : channel.bits));
      EXPECT_NEAR(ToDouble(channel.Decode(bytes.data())), wanted[IndexOf(channel.name)],
                  std::min(step, 0.1))
          << format.name << " " << channel.name;
    }
    ++tested;
  }
  RecordProperty("formats", tested);
  EXPECT_GT(tested, 60);
}

TEST_F(Formats, SoIsDepthAndStencil) {
  int tested = 0;
  for (const auto& [name, depth_name] : {std::pair{"D16_UNORM", "D16_UNORM"},
                                         {"X8_D24_UNORM_PACK32", "X8_D24_UNORM_PACK32"},
                                         {"D32_SFLOAT", "D32_SFLOAT"},
                                         {"D24_UNORM_S8_UINT", "D24_UNORM_S8_UINT"},
                                         {"D32_SFLOAT_S8_UINT", "D32_SFLOAT"}}) {
    const Format& format = *FindFormat(name);
    if (!Has(format, VK_FORMAT_FEATURE_DEPTH_STENCIL_ATTACHMENT_BIT)) continue;
    const VkImageAspectFlags aspects =
        VK_IMAGE_ASPECT_DEPTH_BIT | (format.channels.size() > 1 ? VK_IMAGE_ASPECT_STENCIL_BIT : 0);
    VkImage image = Make(format.number, aspects);
    const VkClearDepthStencilValue value{0.3F, 77};
    const VkImageSubresourceRange all{aspects, 0, 1, 0, 1};
    gpu_.Run([&](VkCommandBuffer commands) {
      vkCmdClearDepthStencilImage(commands, image, kGeneral, &value, 1, &all);
    });
    EXPECT_NEAR(ToDouble(FindFormat(depth_name)
                             ->channels[0]
                             .Decode(Read(image, VK_IMAGE_ASPECT_DEPTH_BIT).data())),
                0.3, 2e-5)
        << name;
    if (format.channels.size() > 1) {
      EXPECT_EQ(ToDouble(FindFormat("S8_UINT")->channels[0].Decode(
                    Read(image, VK_IMAGE_ASPECT_STENCIL_BIT).data())),
                77);
    }
    ++tested;
  }
  EXPECT_EQ(tested, 5);
}

// The channel that gives what a shader reads, from a value that we have decoded.
Channel AsShaderReads(const Format& format, const TexelFormat& decoded, size_t c) {
  const ScalarInfo& scalar = InfoOf(decoded.scalar);
  const bool is_signed = scalar.numpy_kind == 'i';
  const bool srgb = absl::StrContains(format.name, "SRGB") && decoded.order[c] != 'a';
  const Numeric numeric = scalar.numpy_kind == 'f' ? Numeric::kSfloat
                          : IsInteger(format)      ? (is_signed ? Numeric::kSint : Numeric::kUint)
                          : srgb                   ? Numeric::kSrgb
                          : is_signed              ? Numeric::kSnorm
                                                   : Numeric::kUnorm;
  return {'r', numeric, static_cast<uint32_t>(8 * c * scalar.size), 8 * scalar.size};
}

std::vector<std::byte> RandomTexels(const Format& format, uint32_t side, std::mt19937& random) {
  std::vector<std::byte> bytes(Surface::Packed(format, side, side).BytesOf({0, side}).size);
  for (std::byte& byte : bytes) byte = static_cast<std::byte>(random());
  return bytes;
}

std::vector<std::byte> Decode(const Format& format, uint32_t side, Bytes bytes) {
  const Surface surface = Surface::Packed(format, side, side);
  std::vector<std::byte> texels;
  EXPECT_TRUE(TexelDecoder(surface).Decode({0, side}, bytes, texels).ok());
  return texels;
}

struct Tolerance {
  double absolute = 0;
  double relative = 0;
};

void ExpectAsBlitted(Driver& driver, const Format& format, Bytes bytes, Tolerance tolerance) {
  const Format& wide = *FindFormat(!IsInteger(format)                       ? "R32G32B32A32_SFLOAT"
                                   : absl::StrContains(format.name, "SINT") ? "R32G32B32A32_SINT"
                                                                            : "R32G32B32A32_UINT");
  const std::vector<std::byte> theirs = driver.Blit(format, bytes, wide);
  const std::vector<std::byte> ours = Decode(format, driver.side, bytes);
  const TexelFormat decoded = DecodedFormat(format);
  const size_t size = decoded.size();
  for (size_t c = 0; c < decoded.channels(); ++c) {
    const Channel our_channel = AsShaderReads(format, decoded, c);
    const Channel& their_channel = wide.channels[IndexOf(decoded.order[c])];
    for (size_t texel = 0; texel < ours.size() / size; ++texel) {
      const double expected = ToDouble(their_channel.Decode(&theirs[16 * texel]));
      const double actual = ToDouble(our_channel.Decode(&ours[size * texel]));
      if (actual == expected || (std::isnan(actual) && std::isnan(expected))) continue;
      ASSERT_NEAR(actual, expected, tolerance.absolute + tolerance.relative * std::abs(expected))
          << format.name << ", channel " << decoded.order[c] << " of texel " << texel;
    }
  }
}

TEST_F(Formats, RandomBitsReadAsLavapipeBlitsThem) {
  std::mt19937 random(1);
  int tested = 0;
  for (const Format& format : AllFormats()) {
    if (!format.per_texel() || !IsColour(format) || format.channels[0].bits == 64 ||
        !Has(format, VK_FORMAT_FEATURE_BLIT_SRC_BIT))
      continue;
    const auto named = [&](const char* part) { return absl::StrContains(format.name, part); };
    if (named("SCALED")) continue;  // lavapipe 22.3 blits these as zeros.
    // lavapipe's sRGB is a polynomial. Its later releases take a channel's unused low bits for part
    // of the value.
    const Tolerance tolerance =
        named("SRGB") ? Tolerance{0.003}
        : named("X6") || named("X4")
            ? Tolerance{std::ldexp(1, -static_cast<int>(format.channels[0].bits))}
        : IsInteger(format) ? Tolerance{}
                            : Tolerance{1e-7, 1e-6};
    ExpectAsBlitted(*this, format, RandomTexels(format, side, random), tolerance);
    ++tested;
  }
  RecordProperty("formats", tested);
  EXPECT_GE(tested, 59);
}

// Most random blocks of ASTC are invalid, and half of those of BC7 have its first mode.
std::vector<std::byte> RandomBlocks(const Format& format, uint32_t side, std::mt19937& random) {
  std::vector<std::byte> bytes = RandomTexels(format, side, random);
  Decompressor decompressor(format);
  for (size_t at = 0; at < bytes.size(); at += 16) {
    if (format.compression == Compression::kBc7)
      bytes[at] = (bytes[at] | std::byte{1}) << random() % 9;
    if (format.compression != Compression::kAstc || at == 0) continue;
    const MutableBytes block = MutableBytes(bytes).subspan(at, 16);
    constexpr uint32_t kErrorColour = 0xffff00ff;
    while (Load<uint32_t>(decompressor.DecodeRow(block)->data()) == kErrorColour)
      std::ranges::generate(block, [&] { return static_cast<std::byte>(random()); });
  }
  return bytes;
}

double LeewayFor(const Format& format) {
  switch (format.compression) {
    case Compression::kBc6h:
      return 0;
    case Compression::kBc7:
    case Compression::kEtc2:
      return absl::StrContains(format.name, "SRGB") ? 0.003 : 1e-6;
    case Compression::kEac:
      // SwiftShader widens with zeros. It also adds 4 to signed values, which the format does not.
      return absl::StrContains(format.name, "SNORM") ? 5.0 / 1023 : 1.0 / 2047;
    case Compression::kAstc:
      return 0.01;  // This is a step of our 8 bits, at the top of sRGB.
    default:
      return 0.02;  // Decoders may round the interpolation of BC1 to BC5 differently.
  }
}

// Returns how many formats the driver has.
int ExpectBlocksAsBlitted(Driver& driver, bool (*wanted)(const Format&)) {
  std::mt19937 random(1);
  int tested = 0;
  for (const Format& format : AllFormats()) {
    if (!wanted(format) || !driver.Has(format, VK_FORMAT_FEATURE_BLIT_SRC_BIT)) continue;
    const bool partitioned =
        format.compression == Compression::kBc6h || format.compression == Compression::kBc7;
    // No side is a whole number of blocks. The larger one has each partition in each mode.
    driver.side = partitioned ? 317 : 119;
    ExpectAsBlitted(driver, format, RandomBlocks(format, driver.side, random), {LeewayFor(format)});
    ++tested;
  }
  return tested;
}

TEST_F(Formats, SoDoTheBlocksOfBc) {
  EXPECT_EQ(ExpectBlocksAsBlitted(
                *this, [](const Format& format) { return format.name.starts_with("BC"); }),
            16);
}

// lavapipe lacks these formats. SwiftShader is the driver that comes with Chromium.
TEST(PhoneFormats, RandomBlocksReadAsSwiftShaderBlitsThem) {
  setenv("VK_ICD_FILENAMES", "/usr/lib/chromium/vk_swiftshader_icd.json", 1);
  Driver driver("SwiftShader");
  unsetenv("VK_ICD_FILENAMES");
  EXPECT_EQ(
      ExpectBlocksAsBlitted(
          driver, [](const Format& format) { return format.compression >= Compression::kEtc2; }),
      38);
}

// The base is -60, the multiplier is 2, and the first texel's modifier is -10.
TEST(PhoneFormats, SignedEacIsAsSpecified) {
  const std::array<uint8_t, 8> block = {256 - 60, 0x2d, 0x60};
  const std::vector<std::byte> texels =
      Decode(*FindFormat("EAC_R11_SNORM_BLOCK"), 1, std::as_bytes(std::span(block)));
  constexpr int kMagnitude = 8 * 60 + 8 * 2 * 10;
  EXPECT_EQ(Load<int16_t>(texels.data()), -(kMagnitude << 5 | kMagnitude >> 5));
}

// No driver here has ASTC's floats. This block of one colour holds them as they are.
TEST(PhoneFormats, AstcKeepsFloatsAboveOne) {
  const std::array<uint16_t, 8> block = {0xfffc, 0xffff, 0xffff, 0xffff, 0x5640, 0x3800, 0, 0x3c00};
  const std::vector<std::byte> texels =
      Decode(*FindFormat("ASTC_6x5_SFLOAT_BLOCK"), 5, std::as_bytes(std::span(block)));
  ASSERT_EQ(texels.size(), 5 * 5 * 8);
  const Strided<Half> last{&texels[24 * 8], 2, 4};
  EXPECT_EQ((std::array{last[0], last[1], last[2], last[3]}), (std::array{100.F, 0.5F, 0.F, 1.F}));
}

}  // namespace
}  // namespace vkmap::data
