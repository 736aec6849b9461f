#include "client/cli/words.h"

#include <utility>

#include "common/base/text.h"

namespace vkmap::cli {

Line SplitWords(std::string_view text) {
  Line line;
  char32_t quote = 0;
  bool in_word = false;
  bool escaped = false;
  for (uint32_t column = 1; !text.empty(); ++column) {
    const std::optional<char32_t> c = TakeCodePoint(text);
    if (!c || *c == 0) {
      line.columns.push_back(column);
      line.problem = "This is not UTF-8 text. Save the script as UTF-8 or UTF-16.";
      return line;
    }
    if (quote == 0 && !escaped && IsBlank(*c)) {
      in_word = false;
      continue;
    }
    if (!std::exchange(in_word, true)) {
      if (*c == '#') break;
      line.words.emplace_back();
      line.columns.push_back(column);
    }
    const bool literal = std::exchange(escaped, false);
    if (!literal && *c == '\\' &&
        (quote == 0 || (quote == '"' && text.find_first_of("\"\\") == 0))) {
      escaped = true;
    } else if (!literal && (quote == 0 ? *c == '"' || *c == '\'' : *c == quote)) {
      quote = quote == 0 ? *c : 0;
    } else {
      AppendUtf8(*c, line.words.back());
    }
  }
  line.open_quote = static_cast<char>(quote);
  if (quote != 0 || escaped)
    line.problem = "This word has a quote or backslash that the line does not complete.";
  return line;
}

}  // namespace vkmap::cli
