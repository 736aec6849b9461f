// Splits shader source into tokens.
#ifndef VKMAP_COMMON_DATA_TYPES_LEXER_H_
#define VKMAP_COMMON_DATA_TYPES_LEXER_H_

#include <cstdint>
#include <memory>
#include <string>
#include <string_view>
#include <vector>

#include "absl/status/statusor.h"

namespace vkmap::data {

struct Token {
  enum class Kind { kWord, kNumber, kQuoted, kSymbol, kEnd };
  Kind kind = Kind::kEnd;
  std::string text;
  uint32_t line = 1;
  uint32_t column = 1;  // In characters.
  size_t begin = 0;     // In the text, in bytes.
  size_t end = 0;
  // Set after preprocessing, which joins several files and loses their columns.
  std::shared_ptr<const std::string> file;

  bool Is(const char* spelling) const { return kind != Kind::kQuoted && text == spelling; }
};

// "`origin`:LINE:COLUMN: `problem`", or "FILE:LINE: `problem`" for a token that has its own file.
absl::Status ErrorAt(const std::string& origin, const Token& token, const std::string& problem);

// Drops comments, and ends with a kEnd token. `text` is decoded: UTF-8, with "\n".
absl::StatusOr<std::vector<Token>> Tokenize(std::string_view text, const std::string& origin,
                                            bool comments_nest = false);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_LEXER_H_
