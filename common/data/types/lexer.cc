#include "common/data/types/lexer.h"

#include <optional>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap::data {
namespace {

bool IsWordCharacter(char32_t c) {
  return c >= 0x80 ? !IsBlank(c) : c == '_' || absl::ascii_isalnum(c);
}

class Lexer {
 public:
  Lexer(std::string_view text, const std::string& origin, bool comments_nest)
      : text_(text), origin_(origin), comments_nest_(comments_nest) {}

  absl::StatusOr<std::vector<Token>> Run() {
    std::vector<Token> tokens;
    while (!text_.empty()) {
      Token token = place_;
      const std::optional<char32_t> c = Peek();
      if (!c)
        return ErrorAt(origin_, token, "this is not UTF-8. Save the file as UTF-8 or UTF-16.");
      if (IsBlank(*c)) {
        Take();
      } else if (text_.starts_with("//")) {
        while (!text_.empty() && text_.front() != '\n') Take();
      } else if (text_.starts_with("/*")) {
        if (!SkipComment()) return ErrorAt(origin_, token, "this comment never ends.");
      } else if (*c == '"') {
        if (!TakeQuoted(token))
          return ErrorAt(origin_, token, "this quoted name never ends, or is not UTF-8.");
      } else {
        TakePlain(*c, token);
      }
      token.end = place_.begin;
      if (token.kind != Token::Kind::kEnd) tokens.push_back(std::move(token));
    }
    tokens.push_back(place_);
    return tokens;
  }

 private:
  std::optional<char32_t> Peek() const {
    std::string_view rest = text_;
    return rest.empty() ? std::nullopt : TakeCodePoint(rest);
  }

  std::string_view Take() {
    const std::string_view before = text_;
    if (TakeCodePoint(text_) == U'\n') {
      ++place_.line;
      place_.column = 0;
    }
    ++place_.column;
    place_.end = place_.begin += before.size() - text_.size();
    return before.substr(0, before.size() - text_.size());
  }

  bool SkipComment() {
    for (int depth = 0; !text_.empty();) {
      const int change = text_.starts_with("*/")                                     ? -1
                         : text_.starts_with("/*") && (depth == 0 || comments_nest_) ? 1
                                                                                     : 0;
      Take();
      if (change != 0) Take();
      depth += change;
      if (depth == 0) return true;
    }
    return false;
  }

  bool TakeQuoted(Token& token) {
    token.kind = Token::Kind::kQuoted;
    for (Take(); Peek() && text_.front() != '"'; token.text += Take()) {
      if (text_.front() == '\\') Take();
      if (!Peek()) return false;
    }
    return Peek() && Take() == "\"";
  }

  void TakePlain(char32_t first, Token& token) {
    token.text = Take();
    token.kind = !IsWordCharacter(first)        ? Token::Kind::kSymbol
                 : first >= '0' && first <= '9' ? Token::Kind::kNumber
                                                : Token::Kind::kWord;
    while (token.kind != Token::Kind::kSymbol && IsWordCharacter(Peek().value_or(' '))) {
      token.text += Take();
    }
  }

  std::string_view text_;
  const std::string& origin_;
  const bool comments_nest_;
  Token place_;
};

}  // namespace

absl::Status ErrorAt(const std::string& origin, const Token& token, const std::string& problem) {
  if (token.file)
    return absl::InvalidArgumentError(
        absl::StrCat(Printable(*token.file), ":", token.line, ": ", problem));
  return absl::InvalidArgumentError(
      absl::StrCat(Printable(origin), ":", token.line, ":", token.column, ": ", problem));
}

absl::StatusOr<std::vector<Token>> Tokenize(std::string_view text, const std::string& origin,
                                            bool comments_nest) {
  return Lexer(text, origin, comments_nest).Run();
}

}  // namespace vkmap::data
