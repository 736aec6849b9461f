#include "client/inspect/file_kinds.h"

#include <algorithm>
#include <string_view>
#include <vector>

#include "client/inspect/files.h"

namespace vkmap::inspect {
namespace {

struct FileKind {
  const char* name;
  std::vector<const char*> extensions;
  std::string_view magic;
};

}  // namespace

std::string PromisedFormat(const std::string& path, Bytes start) {
  static const std::vector<FileKind> kKinds = {
      {"a NumPy array", {}, "\x93NUMPY"},
      {"a PNG picture", {}, "\x89PNG\r\n"},
      {"a JPEG picture", {".jpg", ".jpeg"}, "\xff\xd8\xff\xe0"},
      {"a JPEG picture", {}, "\xff\xd8\xff\xe1"},
      {"a GIF picture", {".gif"}, "GIF8"},
      {"an OpenEXR picture", {".exr"}, "v/1\x01"},
      {"a KTX texture", {".ktx", ".ktx2"}, "\xabKTX "},
      {"a DDS texture", {".dds"}, "DDS |"},
      {"a picture",
       {".bmp", ".tga", ".tif", ".tiff", ".webp", ".avif", ".hdr", ".pfm", ".pgm", ".ppm"},
       ""},
      {"a table of text", {".csv", ".tsv", ".txt", ".json"}, ""},
      {"a zip archive", {".zip", ".npz", ".pt", ".pth", ".xlsx"}, "PK\x03\x04"},
      {"a gzip file", {".gz"}, ""},
      {"a Zstandard file", {".zst"}, "\x28\xb5\x2f\xfd"},
      {"an HDF5 file", {".h5", ".hdf5"}, "\x89HDF"},
      {"a file of arrays", {".safetensors", ".gguf", ".mat", ".parquet", ".pkl"}, "GGUF"}};
  const std::string_view first(reinterpret_cast<const char*>(start.data()), start.size());
  for (const FileKind& kind : kKinds) {
    if ((!kind.magic.empty() && first.starts_with(kind.magic)) ||
        std::ranges::any_of(kind.extensions,
                            [&](const char* one) { return HasExtension(path, one); })) {
      return kind.name;
    }
  }
  return "";
}

}  // namespace vkmap::inspect
