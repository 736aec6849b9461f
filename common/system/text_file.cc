#include "common/system/text_file.h"

#include <array>
#include <utility>

#include "absl/strings/ascii.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/system/posix.h"

namespace vkmap {

bool TextDecoder::Detect(bool at_end) {
  using std::literals::operator""sv;
  struct Mark {
    std::string_view bytes;
    size_t unit_size;
    bool big_endian;
  };
  constexpr std::array<Mark, 5> kMarks = {{{"\xff\xfe\0\0"sv, 4, false},
                                           {"\0\0\xfe\xff"sv, 4, true},
                                           {"\xff\xfe"sv, 2, false},
                                           {"\xfe\xff"sv, 2, true},
                                           {"\xef\xbb\xbf"sv, 1, false}}};
  for (const Mark& mark : kMarks) {
    if (pending_.starts_with(mark.bytes)) {
      pending_.erase(0, mark.bytes.size());
      unit_size_ = mark.unit_size;
      big_endian_ = mark.big_endian;
      return true;
    }
    if (!at_end && mark.bytes.starts_with(pending_)) return false;
  }
  if (!at_end && pending_.size() < 2) return false;
  // Text has no NUL, so one in the first two bytes is half of an ASCII character in UTF-16.
  const size_t nul = pending_.substr(0, 2).find('\0');
  unit_size_ = nul == std::string::npos ? 1 : 2;
  big_endian_ = nul == 0;
  return true;
}

void TextDecoder::Emit(char32_t unit, std::string& out) {
  if (std::exchange(after_return_, unit == '\r') && unit == '\n') return;
  if (unit == '\r') unit = '\n';
  if (unit_size_ == 1) return out.push_back(static_cast<char>(unit));
  const char32_t high = std::exchange(high_surrogate_, unit >> 10 == 0xd800 >> 10 ? unit : 0);
  if (high != 0 && unit >> 10 == 0xdc00 >> 10) {
    unit = 0x10000 + ((high & 0x3ff) << 10 | (unit & 0x3ff));
  } else if (high != 0) {
    AppendUtf8(0xfffd, out);
  }
  if (high_surrogate_ == 0) AppendUtf8(unit, out);
}

void TextDecoder::Feed(std::string_view bytes, std::string& out) {
  pending_ += bytes;
  if (unit_size_ == 0 && !Detect(bytes.empty())) return;
  size_t at = 0;
  for (; at + unit_size_ <= pending_.size(); at += unit_size_) {
    char32_t unit = 0;
    for (size_t i = 0; i < unit_size_; ++i) {
      unit =
          unit << 8 | static_cast<uint8_t>(pending_[at + (big_endian_ ? i : unit_size_ - 1 - i)]);
    }
    Emit(unit, out);
  }
  pending_.erase(0, at);
}

std::string DecodeText(std::string_view bytes) {
  TextDecoder decoder;
  std::string text;
  decoder.Feed(bytes, text);
  decoder.Feed({}, text);
  return text;
}

absl::StatusOr<std::string> ReadTextFile(const std::string& path) {
  ASSIGN_OR_RETURN(const std::string bytes, ReadSmallFile(path));
  return DecodeText(bytes);
}

absl::StatusOr<std::string> ReadTokenFile(const std::string& path) {
  absl::StatusOr<std::string> token = ReadTextFile(path);
  if (!token.ok()) return absl::InvalidArgumentError(token.status().message());
  absl::StripAsciiWhitespace(&*token);
  if (token->empty()) return absl::InvalidArgumentError(QuotePath(path) + " holds no token.");
  return token;
}

absl::StatusOr<std::string> ReadPemFile(const std::string& path) {
  ASSIGN_OR_RETURN(std::string text, ReadTextFile(path));
  if (text.find("-----BEGIN ") != std::string::npos) return text;
  return absl::InvalidArgumentError(QuotePath(path) + " is not a PEM file.");
}

}  // namespace vkmap
