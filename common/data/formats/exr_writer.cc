// OpenEXR files, through tinyexr.
#include <tinyexr.h>

#include <algorithm>
#include <cstdlib>
#include <cstring>

#include "common/data/formats/picture_files.h"

namespace vkmap::data {

absl::StatusOr<std::vector<std::byte>> EncodeExr(const Picture& picture) {
  const TexelFormat& format = picture.format;
  const bool half = format.scalar == Scalar::kF16;
  const size_t size = InfoOf(format.scalar).size;
  const size_t texels = picture.texels.size() / format.size();
  // The file has its channels apart, in the order of their names.
  std::vector<std::pair<std::string, size_t>> channels;
  for (size_t c = 0; c < format.channels(); ++c) {
    const char letter = format.order[c];
    channels.emplace_back(letter == 'd'   ? "Z"
                          : letter == 's' ? "stencil"
                          : format.order == "r"
                              ? "Y"
                              : std::string(1, static_cast<char>(letter - 'a' + 'A')),
                          c);
  }
  std::ranges::sort(channels);
  std::vector<std::vector<unsigned char>> planes;
  std::vector<unsigned char*> pointers;
  std::vector<EXRChannelInfo> infos;
  for (const auto& [name, c] : channels) {
    std::vector<unsigned char>& plane = planes.emplace_back(texels * (half ? 2 : 4));
    for (size_t i = 0; i < texels; ++i) {
      const std::byte* from = &picture.texels[i * format.size() + c * size];
      if (format.scalar == Scalar::kF64) {
        const auto value = static_cast<float>(Load<double>(from));
        std::memcpy(&plane[4 * i], &value, 4);
      } else {
        std::memcpy(&plane[size * i], from, size);
      }
    }
    pointers.push_back(plane.data());
    name.copy(infos.emplace_back().name, name.size());
  }
  std::vector<int> types(channels.size(), half ? TINYEXR_PIXELTYPE_HALF : TINYEXR_PIXELTYPE_FLOAT);

  EXRImage image;
  InitEXRImage(&image);
  image.images = pointers.data();
  image.width = static_cast<int>(picture.width);
  image.height = static_cast<int>(picture.height);
  EXRHeader header;
  InitEXRHeader(&header);
  header.num_channels = image.num_channels = static_cast<int>(channels.size());
  header.channels = infos.data();
  header.pixel_types = header.requested_pixel_types = types.data();
  header.compression_type = TINYEXR_COMPRESSIONTYPE_ZIP;
  unsigned char* memory = nullptr;
  const size_t written = SaveEXRImageToMemory(&image, &header, &memory, nullptr);
  const Bytes bytes = std::as_bytes(std::span(memory, written));
  std::vector<std::byte> file(bytes.begin(), bytes.end());
  std::free(memory);
  if (file.empty()) return absl::InvalidArgumentError("Cannot encode the picture as OpenEXR.");
  return file;
}

}  // namespace vkmap::data
