// Writes OpenEXR files, through that format's own library.
#include <ImfChannelList.h>
#include <ImfFrameBuffer.h>
#include <ImfHeader.h>
#include <ImfIO.h>
#include <ImfOutputFile.h>

#include <algorithm>
#include <cstring>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/data/formats/picture_files.h"

namespace vkmap::data {
namespace {

class ExrOutput final : public Imf::OStream {
 public:
  ExrOutput() : OStream("file") {}

  void write(const char* data, int size) override {
    bytes.resize(std::max<uint64_t>(bytes.size(), at_ + size));
    std::memcpy(bytes.data() + at_, data, size);
    at_ += size;
  }
  uint64_t tellp() override { return at_; }
  void seekp(uint64_t at) override { at_ = at; }

  std::vector<std::byte> bytes;

 private:
  uint64_t at_ = 0;
};

std::string ExrChannelName(const TexelFormat& format, size_t channel) {
  const char letter = format.order[channel];
  if (letter == 'd') return "Z";
  if (letter == 's') return "stencil";
  return format.order == "r" ? "Y" : std::string(1, absl::ascii_toupper(letter));
}

// `texels` has the picture's values as `type`, each of `size` bytes.
absl::StatusOr<std::vector<std::byte>> WriteExr(const Picture& picture, Bytes texels,
                                                Imf::PixelType type, size_t size) {
  Imf::Header header(static_cast<int>(picture.width), static_cast<int>(picture.height));
  Imf::FrameBuffer buffer;
  const size_t channels = picture.format.channels();
  for (size_t c = 0; c < channels; ++c) {
    const std::string name = ExrChannelName(picture.format, c);
    header.channels().insert(name, Imf::Channel(type));
    buffer.insert(name,
                  Imf::Slice::Make(type, &texels[c * size], header.dataWindow(), channels * size));
  }
  ExrOutput output;
  try {
    Imf::OutputFile file(output, header, 0);  // It is complete once this is destroyed.
    file.setFrameBuffer(buffer);
    file.writePixels(static_cast<int>(picture.height));
  } catch (const std::exception& error) {
    return absl::InvalidArgumentError(
        absl::StrCat("Cannot encode the picture as OpenEXR: ", error.what()));
  }
  return std::move(output.bytes);
}

}  // namespace

absl::StatusOr<std::vector<std::byte>> EncodeExr(const Picture& picture) {
  if (picture.format.scalar == Scalar::kF16) return WriteExr(picture, picture.texels, Imf::HALF, 2);
  if (picture.format.scalar == Scalar::kF32)
    return WriteExr(picture, picture.texels, Imf::FLOAT, 4);
  std::vector<float> narrowed(picture.texels.size() / sizeof(double));
  for (size_t i = 0; i < narrowed.size(); ++i)
    narrowed[i] = static_cast<float>(Load<double>(&picture.texels[i * sizeof(double)]));
  return WriteExr(picture, std::as_bytes(std::span(narrowed)), Imf::FLOAT, 4);
}

}  // namespace vkmap::data
