// Small text files, however they were saved.
#ifndef VKMAP_COMMON_SYSTEM_TEXT_FILE_H_
#define VKMAP_COMMON_SYSTEM_TEXT_FILE_H_

#include <cstddef>
#include <string>

#include "absl/status/statusor.h"

namespace vkmap {

// Turns UTF-8, UTF-16 or UTF-32, with or without a byte-order mark and with any
// line ends, into UTF-8 with "\n". Takes its input in pieces, so it can follow a
// pipe. Bytes that are not valid UTF-8 pass through.
class TextDecoder {
 public:
  // Appends to `out` what `bytes` complete. Pass nothing at the end of the input.
  void Feed(std::string_view bytes, std::string& out);

 private:
  bool Detect(bool at_end);
  void Emit(char32_t unit, std::string& out);

  std::string pending_;
  size_t unit_size_ = 0;  // 0 until it is known.
  bool big_endian_ = false;
  bool after_return_ = false;
  char32_t high_surrogate_ = 0;
};

std::string DecodeText(std::string_view bytes);

// Reads and decodes a file of at most 1 MiB.
absl::StatusOr<std::string> ReadTextFile(const std::string& path);

// A token, without the white space around it. Every error is INVALID_ARGUMENT.
absl::StatusOr<std::string> ReadTokenFile(const std::string& path);

// A file's text, if it holds PEM. An empty CA file must not pass for no CA file.
absl::StatusOr<std::string> ReadPemFile(const std::string& path);

}  // namespace vkmap

#endif  // VKMAP_COMMON_SYSTEM_TEXT_FILE_H_
