#include "common/data/formats/python_literal.h"

#include <charconv>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "common/base/text.h"
#include "common/data/types/type.h"

namespace vkmap::data {
namespace {

class Reader {
 public:
  explicit Reader(std::string_view text) : text_(text) {}

  bool AtEnd() {
    while (!text_.empty() && absl::ascii_isspace(text_.front())) text_.remove_prefix(1);
    return text_.empty();
  }

  bool Read(Literal& out, uint32_t depth) {
    if (depth > 2 * kMaxDepth + 2 || AtEnd()) return false;
    if (Take("{")) return ReadItems(out, Literal::Kind::kDict, "}", depth);
    if (Take("[")) return ReadItems(out, Literal::Kind::kList, "]", depth);
    if (Take("(")) return ReadItems(out, Literal::Kind::kList, ")", depth);
    if (Take("False")) return true;
    out.number = 1;
    if (Take("True")) return true;
    Take("u");  // Python 2 marked its strings and long integers.
    if (Take("'")) return ReadString(out, '\'');
    if (Take("\"")) return ReadString(out, '"');
    const bool number = ReadNumber(text_.size(), 10, out.number);
    Take("L");
    return number;
  }

 private:
  bool Take(std::string_view word) {
    if (AtEnd() || !text_.starts_with(word)) return false;
    text_.remove_prefix(word.size());
    return true;
  }

  bool ReadNumber(size_t most_digits, int base, uint64_t& out) {
    const std::string_view digits = text_.substr(0, most_digits);
    const auto [end, error] =
        std::from_chars(digits.data(), digits.data() + digits.size(), out, base);
    text_.remove_prefix(end - digits.data());
    return error == std::errc();
  }

  bool ReadItems(Literal& out, Literal::Kind kind, std::string_view close, uint32_t depth) {
    out.kind = kind;
    while (!Take(close)) {
      if (!Read(out.items.emplace_back(), depth + 1)) return false;
      if (kind == Literal::Kind::kDict && !(Take(":") && Read(out.items.emplace_back(), depth + 1)))
        return false;
      if (!Take(",")) return Take(close);
    }
    return true;
  }

  bool ReadString(Literal& out, char quote) {
    out.kind = Literal::Kind::kString;
    while (text_.size() >= 2 && text_.front() != quote) {
      const bool escaped = text_.front() == '\\';
      const char c = text_[escaped ? 1 : 0];
      text_.remove_prefix(escaped ? 2 : 1);
      if (escaped && (c == 'x' || c == 'u' || c == 'U')) {
        uint64_t code = 0;
        if (!ReadNumber(c == 'x' ? 2 : c == 'u' ? 4 : 8, 16, code) || code > 0x10ffff) return false;
        AppendUtf8(code, out.text);
      } else {
        const size_t control = escaped ? std::string_view("nrt").find(c) : std::string_view::npos;
        out.text += control == std::string_view::npos ? c : "\n\r\t"[control];
      }
    }
    return Take({&quote, 1});
  }

  std::string_view text_;
};

}  // namespace

const Literal* Literal::Find(const std::string& key) const {
  for (size_t i = 0; kind == Kind::kDict && i < items.size(); i += 2) {
    if (items[i].text == key) return &items[i + 1];
  }
  return nullptr;
}

std::optional<Literal> ParseLiteral(std::string_view text) {
  Reader reader(text);
  if (Literal literal; reader.Read(literal, 0) && reader.AtEnd()) return literal;
  return std::nullopt;
}

// All ASCII, so that any version of the format can hold it.
std::string PythonString(const std::string& text) {
  std::string out = "'";
  for (std::string_view rest = text; !rest.empty();) {
    const char32_t c = TakeCodePoint(rest).value_or(0xfffd);
    if (c >= ' ' && c <= '~' && c != '\'' && c != '\\') {
      out += static_cast<char>(c);
    } else {
      absl::StrAppendFormat(&out, "\\U%08x", static_cast<uint32_t>(c));
    }
  }
  return out + "'";
}

std::string PythonTuple(const std::vector<uint64_t>& numbers) {
  return absl::StrCat("(", absl::StrJoin(numbers, ", "), numbers.size() == 1 ? ",)" : ")");
}

}  // namespace vkmap::data
