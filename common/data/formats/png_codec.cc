// PNG files, through libpng. Its errors arrive by longjmp, so the functions that
// it jumps across own nothing: their state is in the caller's Job.
#include <png.h>

#include <csetjmp>

#include "absl/cleanup/cleanup.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/picture_files.h"

namespace vkmap::data {
namespace {

struct Job {
  png_structp png = nullptr;
  png_infop info = nullptr;
  Bytes input;
  std::vector<std::byte> output;
  std::string error;

  template <typename Step>
  absl::Status Run(Step step) {
    if (info == nullptr) return absl::ResourceExhaustedError("libpng is out of memory.");
    if (setjmp(png_jmpbuf(png)) == 0) {
      step();
      return absl::OkStatus();
    }
    return absl::InvalidArgumentError("it is not a sound PNG file: " + Printable(error) + ".");
  }
};

void OnError(png_structp png, png_const_charp message) {
  static_cast<Job*>(png_get_error_ptr(png))->error = message;
  png_longjmp(png, 1);
}

void OnWarning(png_structp /*png*/, png_const_charp /*message*/) {}

void ReadBytes(png_structp png, png_bytep out, size_t size) {
  Bytes& input = static_cast<Job*>(png_get_io_ptr(png))->input;
  if (size > input.size()) png_error(png, "it is cut short");
  std::memcpy(out, input.data(), size);
  input = input.subspan(size);
}

void WriteBytes(png_structp png, png_bytep data, size_t size) {
  std::vector<std::byte>& output = static_cast<Job*>(png_get_io_ptr(png))->output;
  const Bytes bytes = std::as_bytes(std::span(data, size));
  output.insert(output.end(), bytes.begin(), bytes.end());
}

}  // namespace

absl::StatusOr<Picture> DecodePng(Bytes file) {
  Job job{.input = file};
  png_structp png = job.png =
      png_create_read_struct(PNG_LIBPNG_VER_STRING, &job, OnError, OnWarning);
  png_infop info = job.info = png_create_info_struct(png);
  const absl::Cleanup destroy = [&] { png_destroy_read_struct(&job.png, &job.info, nullptr); };
  RETURN_IF_ERROR(job.Run([&] {
    png_set_read_fn(png, &job, ReadBytes);
    png_set_user_limits(png, PNG_UINT_31_MAX, PNG_UINT_31_MAX);  // Ours are lower, and say more.
    png_set_keep_unknown_chunks(png, PNG_HANDLE_CHUNK_NEVER, nullptr, -1);  // Only pixels matter.
    png_read_info(png, info);
  }));
  const bool grey = png_get_color_type(png, info) == PNG_COLOR_TYPE_GRAY &&
                    png_get_valid(png, info, PNG_INFO_tRNS) == 0;
  Picture picture{
      png_get_image_width(png, info),
      png_get_image_height(png, info),
      {png_get_bit_depth(png, info) == 16 ? Scalar::kU16 : Scalar::kU8, grey ? "r" : "rgba"}};
  RETURN_IF_ERROR(CheckPictureSize(picture.width, picture.height, picture.format));
  constexpr uint64_t kBestCompression = 1032;  // Deflate cannot do better.
  if (png_get_rowbytes(png, info) * picture.height / kBestCompression > file.size()) {
    return absl::InvalidArgumentError("it is too short for the size in its header.");
  }
  const uint64_t pitch = uint64_t{picture.width} * picture.format.size();
  picture.texels.resize(pitch * picture.height);
  RETURN_IF_ERROR(job.Run([&] {
    png_set_expand(png);
    png_set_swap(png);
    if (!grey) {
      png_set_gray_to_rgb(png);
      png_set_add_alpha(png, 0xffff, PNG_FILLER_AFTER);
    }
    const int passes = png_set_interlace_handling(png);
    png_read_update_info(png, info);
    if (png_get_rowbytes(png, info) != pitch) png_error(png, "its colour type is not supported");
    for (uint64_t row = 0; row < uint64_t{picture.height} * passes; ++row) {
      png_read_row(png, reinterpret_cast<png_bytep>(&picture.texels[row % picture.height * pitch]),
                   nullptr);
    }
    png_read_end(png, nullptr);
  }));
  return picture;
}

absl::StatusOr<std::vector<std::byte>> EncodePng(const Picture& picture) {
  Job job;
  png_structp png = job.png =
      png_create_write_struct(PNG_LIBPNG_VER_STRING, &job, OnError, OnWarning);
  png_infop info = job.info = png_create_info_struct(png);
  const absl::Cleanup destroy = [&] { png_destroy_write_struct(&job.png, &job.info); };
  const TexelFormat& format = picture.format;
  const int colour = format.channels() == 1   ? PNG_COLOR_TYPE_GRAY
                     : format.channels() == 3 ? PNG_COLOR_TYPE_RGB
                                              : PNG_COLOR_TYPE_RGBA;
  RETURN_IF_ERROR(job.Run([&] {
    png_set_write_fn(png, &job, WriteBytes, [](png_structp) {});
    png_set_IHDR(png, info, picture.width, picture.height, format.scalar == Scalar::kU16 ? 16 : 8,
                 colour, PNG_INTERLACE_NONE, PNG_COMPRESSION_TYPE_DEFAULT, PNG_FILTER_TYPE_DEFAULT);
    png_write_info(png, info);
    png_set_swap(png);
    for (uint64_t row = 0; row < picture.height; ++row) {
      png_write_row(png, reinterpret_cast<png_const_bytep>(
                             &picture.texels[row * picture.width * format.size()]));
    }
    png_write_end(png, nullptr);
  }));
  return std::move(job.output);
}

}  // namespace vkmap::data
