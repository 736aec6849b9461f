// KTX 2 files. Their levels already lie as we pack them, though in the opposite order.
#include <zlib.h>
#include <zstd.h>

#include <algorithm>
#include <array>
#include <cstring>
#include <string_view>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/data/formats/texture_files.h"
#include "common/data/texels/packing.h"

namespace vkmap::data {
namespace {

struct KtxHeader {
  std::array<char, 12> identifier;
  uint32_t format;
  uint32_t type_size;
  uint32_t width;
  uint32_t height;  // This and the next two are 0 where the image has no such axis.
  uint32_t depth;
  uint32_t layers;
  uint32_t faces;
  uint32_t levels;
  uint32_t supercompression;
  std::array<uint32_t, 8> metadata_places;
};

struct KtxLevel {
  uint64_t offset;
  uint64_t size;
  uint64_t uncompressed_size;
};

constexpr uint32_t kKtxUncompressed = 0;
constexpr uint32_t kKtxBasis = 1;
constexpr uint32_t kKtxZstd = 2;
constexpr uint32_t kKtxZlib = 3;

absl::Status CheckKtxEncoding(const KtxHeader& header) {
  if (header.format == 0 || header.supercompression == kKtxBasis) {
    return absl::InvalidArgumentError(
        "it has no Vulkan format, as with Basis Universal. \"ktx transcode\" gives it one.");
  }
  if (header.supercompression > kKtxZlib) {
    return absl::InvalidArgumentError(absl::StrCat("its supercompression scheme, ",
                                                   header.supercompression,
                                                   ", is neither Zstandard nor zlib."));
  }
  const Format* format = FindFormat(header.format);
  if (format == nullptr)
    return absl::InvalidArgumentError(
        absl::StrCat("vkmap does not know its VkFormat, ", header.format, "."));
  // KTX arranges depth with stencil in a way of its own, and our blocks have no depth.
  if (format->name.ends_with("_S8_UINT") ||
      (format->name.starts_with("ASTC") && !format->decodable()))
    return absl::InvalidArgumentError(
        absl::StrCat("vkmap does not read ", format->name, " from KTX."));
  return absl::OkStatus();
}

// False unless `in` gives just the bytes of `out`.
bool Inflate(uint32_t scheme, Bytes in, MutableBytes out) {
  if (scheme == kKtxZstd)
    return ZSTD_decompress(out.data(), out.size(), in.data(), in.size()) == out.size();
  if (scheme == kKtxZlib) {
    uLongf size = out.size();
    return uncompress(reinterpret_cast<Bytef*>(out.data()), &size,
                      reinterpret_cast<const Bytef*>(in.data()), in.size()) == Z_OK &&
           size == out.size();
  }
  if (in.size() == out.size()) std::ranges::copy(in, out.begin());
  return in.size() == out.size();
}

}  // namespace

absl::StatusOr<Texture> DecodeKtx2(Bytes file, uint64_t most) {
  KtxHeader header{};
  if (file.size() >= sizeof header) std::memcpy(&header, file.data(), sizeof header);
  if (std::string_view(header.identifier.data(), header.identifier.size()) !=
      "\xabKTX 20\xbb\r\n\x1a\n")
    return absl::InvalidArgumentError("it has no header of KTX version 2.");
  RETURN_IF_ERROR(CheckKtxEncoding(header));
  const uint64_t layers = uint64_t{std::max(header.layers, 1U)} * header.faces;
  Texture texture{{.format = header.format,
                   .width = header.width,
                   .height = std::max(header.height, 1U),
                   .depth = std::max(header.depth, 1U),
                   .mip_levels = std::max(header.levels, 1U),
                   .array_layers = static_cast<uint32_t>(std::min<uint64_t>(layers, UINT32_MAX)),
                   .three_dimensional = header.depth > 0}};
  const ImageInfo& image = texture.image;
  ASSIGN_OR_RETURN(const uint64_t size, CheckTextureSize(image, most));
  std::vector<KtxLevel> levels(image.mip_levels);
  if (sizeof header + levels.size() * sizeof(KtxLevel) > file.size())
    return absl::InvalidArgumentError("it is cut short.");
  std::memcpy(levels.data(), &file[sizeof header], levels.size() * sizeof(KtxLevel));
  // Neither scheme compresses better, so a small file cannot make us fill much memory.
  const uint64_t best_ratio = header.supercompression == kKtxUncompressed ? 1 : 1 << 15;
  if (size / best_ratio > file.size() || std::ranges::any_of(levels, [&](KtxLevel level) {
        return !EndsBy({level.offset, level.size}, file.size());
      }))
    return absl::InvalidArgumentError("it is cut short.");

  texture.bytes.resize(size);
  for (uint32_t mip = 0; mip < image.mip_levels; ++mip) {
    const SubresourceLayout layout = PackedLayout(image, mip, 0);
    const MutableBytes out =
        MutableBytes(texture.bytes).subspan(layout.offset, layout.size * image.array_layers);
    if (!Inflate(header.supercompression, file.subspan(levels[mip].offset, levels[mip].size),
                 out)) {
      return absl::InvalidArgumentError(absl::StrCat("its mip level ", mip, " does not hold the ",
                                                     out.size(),
                                                     " bytes that its header implies."));
    }
  }
  return texture;
}

}  // namespace vkmap::data
