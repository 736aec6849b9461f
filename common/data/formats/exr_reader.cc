// Reads OpenEXR files, through that format's own library.
#include <ImfChannelList.h>
#include <ImfFrameBuffer.h>
#include <ImfHeader.h>
#include <ImfIO.h>
#include <ImfInputPart.h>
#include <ImfMultiPartInputFile.h>
#include <ImfPartType.h>
#include <ImfStandardAttributes.h>
#include <ImfTiledInputPart.h>

#include <algorithm>
#include <cstring>
#include <mutex>
#include <stdexcept>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/texture_files.h"
#include "common/data/texels/packing.h"
#include "common/data/texels/texel_decoder.h"

namespace vkmap::data {
namespace {

class ExrInput final : public Imf::IStream {
 public:
  explicit ExrInput(Bytes bytes) : IStream("file"), bytes_(bytes) {}

  bool read(char* out, int size) override {
    if (size < 0 || !EndsBy({at_, static_cast<uint64_t>(size)}, bytes_.size()))
      throw std::out_of_range("It is cut short.");
    std::memcpy(out, bytes_.data() + at_, size);
    at_ += size;
    return at_ < bytes_.size();
  }
  uint64_t tellg() override { return at_; }
  void seekg(uint64_t at) override { at_ = at; }

 private:
  const Bytes bytes_;
  uint64_t at_ = 0;
};

struct ExrChannel {
  int part = 0;
  std::string name;    // As its part has it, such as "diffuse.R".
  std::string layer;   // "diffuse". Where that is empty, the name of one of several parts.
  std::string suffix;  // "R".
  Imf::Channel about;

  std::string FullName() const { return layer.empty() ? suffix : layer + "." + suffix; }
};

std::vector<ExrChannel> ListChannels(const Imf::MultiPartInputFile& file) {
  std::vector<ExrChannel> channels;
  for (int part = 0; part < file.parts(); ++part) {
    const Imf::Header& header = file.header(part);
    for (auto it = header.channels().begin(); it != header.channels().end(); ++it) {
      const std::string name = it.name();
      const size_t dot = name.rfind('.');
      const std::string layer = dot != std::string::npos ? name.substr(0, dot)
                                : file.parts() > 1       ? header.name()
                                                         : "";
      channels.push_back({part, name, layer, name.substr(dot + 1), it.channel()});
    }
  }
  return channels;
}

// What --array can name among `channels`: their layers, and those that are in none.
std::string ListChoices(const std::vector<ExrChannel>& channels) {
  std::vector<std::string> names;
  for (const ExrChannel& channel : channels) {
    const std::string name = Quote(channel.layer.empty() ? channel.suffix : channel.layer);
    if (std::ranges::count(names, name) == 0) names.push_back(name);
  }
  constexpr size_t kMost = 40;
  if (names.size() > kMost) {
    names[kMost] = absl::StrCat("and ", names.size() - kMost, " more");
    names.resize(kMost + 1);
  }
  return absl::StrJoin(names, ", ");
}

// Removes one layer's channels from `all`, or a single one.
absl::StatusOr<std::vector<ExrChannel>> TakeLayer(std::vector<ExrChannel>& all,
                                                  const std::string& wanted) {
  auto first = std::ranges::find_if(all, [&](const ExrChannel& channel) {
    return wanted.empty() ? channel.name == channel.suffix : channel.layer == wanted;
  });
  if (first == all.end() && wanted.empty() &&
      std::ranges::all_of(all,
                          [&](const ExrChannel& channel) { return channel.layer == all[0].layer; }))
    first = all.begin();
  const bool whole_layer = first != all.end();
  if (!whole_layer) first = std::ranges::find(all, wanted, &ExrChannel::FullName);
  if (first == all.end()) {
    return absl::InvalidArgumentError(absl::StrCat(
        wanted.empty() ? "it has no main layer" : "it has no layer or channel " + Quote(wanted),
        ". --array chooses one of ", ListChoices(all), "."));
  }
  const auto taken = std::stable_partition(
      all.begin(), all.end(), [like = *first, whole_layer](const ExrChannel& channel) {
        return channel.part != like.part || channel.layer != like.layer ||
               (!whole_layer && channel.name != like.name);
      });
  std::vector<ExrChannel> layer(taken, all.end());
  all.erase(taken, all.end());
  return layer;
}

// Removes the channels that make up a texel from `layer`. A gap among them has no name.
std::vector<ExrChannel> TakeTexel(std::vector<ExrChannel>& layer) {
  if (layer.size() == 1) return std::exchange(layer, {});
  const auto find = [&](const char* suffix) {
    return std::ranges::find_if(
        layer, [&](const ExrChannel& one) { return absl::EqualsIgnoreCase(one.suffix, suffix); });
  };
  static const std::vector<std::vector<const char*>> kOrders = {
      {"R", "G", "B", "A"}, {"X", "Y", "Z", "W"}, {"U", "V", "A"}, {"Y", "A"}, {"Z", "stencil"}};
  std::vector<ExrChannel> texel;
  const auto order =
      std::ranges::find_if(kOrders, [&](const auto& one) { return find(one[0]) != layer.end(); });
  for (size_t i = 0; order != kOrders.end() && i < order->size(); ++i) {
    const auto channel = find((*order)[i]);
    if (channel == layer.end()) continue;
    texel.resize(i);
    texel.push_back(*channel);
    layer.erase(channel);
  }
  return texel;
}

// Gives the image its levels, where they are those that Vulkan would have.
void CountLevels(Imf::MultiPartInputFile& file, int part, Texture& texture) {
  const Imf::Header& header = file.header(part);
  if (!header.hasTileDescription() || header.tileDescription().mode == Imf::ONE_LEVEL) return;
  const Imf::TileDescription& tiles = header.tileDescription();
  ImageInfo& image = texture.image;
  const bool halves_evenly = std::has_single_bit(image.width) && std::has_single_bit(image.height);
  if (tiles.mode == Imf::MIPMAP_LEVELS &&
      (tiles.roundingMode == Imf::ROUND_DOWN || halves_evenly)) {
    image.mip_levels = std::bit_width(std::max(image.width, image.height));
  } else {
    texture.warnings.emplace_back(
        "The file's smaller levels do not have the sizes of Vulkan's mip levels, and are left "
        "out.");
  }
}

void ReadLevels(Imf::MultiPartInputFile& file, const std::vector<ExrChannel>& texel,
                Imf::PixelType type, Texture& texture) {
  const int part = texel.back().part;
  const Imf::Header& header = file.header(part);
  for (uint32_t mip = 0; mip < texture.image.mip_levels; ++mip) {
    const SubresourceLayout layout = PackedLayout(texture.image, mip, 0);
    Imf::FrameBuffer buffer;
    for (size_t c = 0; c < texel.size(); ++c) {
      if (texel[c].name.empty()) continue;
      const std::byte* first = &texture.bytes[layout.offset + c * layout.texel_size / texel.size()];
      buffer.insert(texel[c].name,
                    Imf::Slice::Make(type, first, header.dataWindow().min, layout.width,
                                     layout.height, layout.texel_size, layout.row_pitch));
    }
    if (header.hasTileDescription()) {
      Imf::TiledInputPart tiles(file, part);
      const int level = static_cast<int>(mip);
      tiles.setFrameBuffer(buffer);
      tiles.readTiles(0, tiles.numXTiles(level) - 1, 0, tiles.numYTiles(level) - 1, level, level);
    } else {
      Imf::InputPart lines(file, part);
      lines.setFrameBuffer(buffer);
      lines.readPixels(header.dataWindow().min.y, header.dataWindow().max.y);
    }
  }
}

absl::StatusOr<Texture> ReadExr(Imf::MultiPartInputFile& file, const std::string& wanted,
                                uint64_t most) {
  std::vector<ExrChannel> others = ListChannels(file);
  ASSIGN_OR_RETURN(std::vector<ExrChannel> layer, TakeLayer(others, wanted));
  const Imf::Header& header = file.header(layer.front().part);
  if (header.hasType() && Imf::isDeepData(header.type()))
    return absl::InvalidArgumentError("it is a deep image, which has many samples for each texel.");
  if (std::ranges::any_of(layer, [](const ExrChannel& one) {
        return one.about.xSampling != 1 || one.about.ySampling != 1;
      }))
    return absl::InvalidArgumentError("its channels are subsampled, as with luminance and chroma.");
  const std::vector<ExrChannel> texel = TakeTexel(layer);
  for (ExrChannel& left : layer) left = {.suffix = left.FullName()};
  if (texel.empty())
    return absl::InvalidArgumentError(absl::StrCat(
        "its channels make no texel. --array chooses one of ", ListChoices(layer), "."));

  const auto all_are = [&](Imf::PixelType type) {
    return std::ranges::all_of(
        texel, [&](const ExrChannel& one) { return one.name.empty() || one.about.type == type; });
  };
  const auto [type, scalar] = all_are(Imf::HALF)   ? std::pair(Imf::HALF, Scalar::kF16)
                              : all_are(Imf::UINT) ? std::pair(Imf::UINT, Scalar::kU32)
                                                   : std::pair(Imf::FLOAT, Scalar::kF32);
  const Imath::Box2i& window = header.dataWindow();
  Texture texture{{.format = ToVulkan({scalar, std::string("rgba", texel.size())}),
                   .width = static_cast<uint32_t>(window.size().x) + 1,
                   .height = static_cast<uint32_t>(window.size().y) + 1}};
  if (wanted.empty()) layer.insert(layer.end(), others.begin(), others.end());
  if (!layer.empty()) {
    texture.warnings.push_back(
        absl::StrCat("The file also has ", ListChoices(layer),
                     ", which is left out. --array chooses a layer or a channel."));
  }
  if (Imf::hasEnvmap(header) && Imf::envmap(header) == Imf::ENVMAP_CUBE)
    texture.warnings.emplace_back(
        "The faces of the file's cube stay one picture, one below the other.");
  if (window != header.displayWindow()) {
    texture.warnings.push_back(
        absl::StrCat("The image is the file's data window, whose first texel the file places at (",
                     window.min.x, ", ", window.min.y, ") of a larger or smaller picture."));
  }
  CountLevels(file, texel.back().part, texture);
  ASSIGN_OR_RETURN(const uint64_t size, CheckTextureSize(texture.image, most));
  texture.bytes.resize(size);
  ReadLevels(file, texel, type, texture);
  return texture;
}

}  // namespace

absl::StatusOr<Texture> DecodeExr(Bytes file, const std::string& wanted, uint64_t most) {
  // The library sizes its tables by the header, before we can look at that.
  static std::once_flag limited;
  std::call_once(limited, [] {
    Imf::Header::setMaxImageSize(kMaxPackedExtent, kMaxPackedExtent);
    Imf::Header::setMaxTileSize(kMaxPackedExtent, kMaxPackedExtent);
  });
  try {
    ExrInput input(file);
    Imf::MultiPartInputFile parts(input, 0, false);
    return ReadExr(parts, wanted, most);
  } catch (const std::exception& error) {
    return absl::InvalidArgumentError("it is not a sound OpenEXR file: " + Printable(error.what()));
  }
}

}  // namespace vkmap::data
