#include "common/data/types/declaration.h"

#include <algorithm>
#include <map>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_replace.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/lexer.h"
#include "common/data/types/type_names.h"

namespace vkmap::data {
namespace {

using Kind = Token::Kind;

struct Qualifiers {
  bool row_major = false;
  std::optional<uint64_t> offset;
  std::optional<uint64_t> size;
};

bool HasNoEffectOnLayout(const std::string& word) {
  static const std::set<std::string> kWords = {
      "highp",    "mediump",   "lowp",         "precise",         "const",    "static",
      "readonly", "writeonly", "coherent",     "volatile",        "restrict", "flat",
      "uniform",  "typedef",   "column_major", "nointerpolation", "public"};
  return kWords.contains(word);
}

class Parser {
 public:
  Parser(std::vector<Token> tokens, Layout layout, std::string origin)
      : tokens_(std::move(tokens)),
        layout_(layout),
        origin_(std::move(origin)),
        used_(tokens_.size(), true) {}

  absl::StatusOr<TypePtr> ParseRow() {
    const auto has = [&](const char* text) {
      return std::ranges::any_of(tokens_, [&](const Token& token) { return Is(token, text); });
    };
    if (has("struct")) return ParseSource();
    if (has(";")) return ParseMembers(Peek(), {});
    ASSIGN_OR_RETURN(const Qualifiers qualifiers, ParseQualifiers());
    ASSIGN_OR_RETURN(TypePtr type, ParseType(qualifiers));
    ASSIGN_OR_RETURN(type, ParseDimensions(type));
    if (Peek().kind != Kind::kEnd) return Expected("the end of the type");
    return type;
  }

  // The tokens that ParseRow did not skip.
  std::string Condensed() const {
    std::string text;
    bool directive = false;
    const Token* last = nullptr;
    for (size_t i = 0; i + 1 < tokens_.size(); ++i) {
      if (!used_[i]) continue;
      const Token& token = tokens_[i];
      if (last != nullptr && directive && token.line != last->line) {
        text += '\n';
        directive = false;
      } else if (last != nullptr &&
                 (token.kind != Kind::kSymbol || Is(token, "{") || Is(token, "}") ||
                  Is(token, "*") || Is(token, "(")) &&
                 !Is(*last, "[")) {
        text += ' ';
      }
      directive |= Is(token, "#");
      text += token.kind != Kind::kQuoted ? token.text : QuotedName(token.text);
      last = &token;
    }
    return text;
  }

 private:
  static bool Is(const Token& token, const char* text) {
    return token.kind != Kind::kQuoted && token.text == text;
  }
  const Token& Peek(size_t ahead = 0) const {
    return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
  }
  const Token& Take() {
    const Token& token = Peek();
    if (token.kind != Kind::kEnd) ++at_;
    return token;
  }
  bool TakeIf(const char* text) { return Is(Peek(), text) && Take().kind != Kind::kEnd; }

  absl::Status Error(const Token& token, const std::string& problem) const {
    return ErrorAt(origin_, token, problem);
  }
  absl::Status Expected(const std::string& what) const {
    return Error(Peek(),
                 absl::StrCat("expected ", what, ", but found ",
                              Peek().kind == Kind::kEnd ? "the end" : Quote(Peek().text), "."));
  }
  absl::Status Expect(const char* text) {
    return TakeIf(text) ? absl::OkStatus() : Expected(Quote(text));
  }

  absl::StatusOr<TypePtr> WithinLimits(TypePtr type, const Token& start) const {
    const std::string problem = ExceededLimit(*type);
    if (!problem.empty()) return Error(start, "this type " + problem);
    return type;
  }

  absl::Status CheckNesting() const {
    if (nesting_ <= kMaxDepth) return absl::OkStatus();
    return Error(Peek(),
                 absl::StrCat("this nests deeper than the limit of ", kMaxDepth, " levels."));
  }

  // Source: structs and integer constants count, and all else is skipped.
  absl::StatusOr<TypePtr> ParseSource() {
    TypePtr row;
    while (Peek().kind != Kind::kEnd) {
      const size_t start = at_;
      if (Is(Peek(), "#")) {
        RETURN_IF_ERROR(ParseDirective());
      } else if (const auto qualifiers = ParseQualifiers();
                 qualifiers.ok() && Is(Peek(), "struct")) {
        ASSIGN_OR_RETURN(row, ParseStruct(*qualifiers));
        if (Is(tokens_[start], "typedef") && Peek().kind == Kind::kWord)
          structs_[Take().text] = row;
        TakeIf(";");
      } else if (!TakeConstant()) {
        at_ = start;
        RETURN_IF_ERROR(SkipDeclaration());
      }
    }
    if (!row) return Error(tokens_.front(), "there is no struct at the top level.");
    return row;
  }

  absl::Status ParseDirective() {
    const size_t start = at_;
    const Token& hash = Take();
    if (TakeIf("define") && Peek().line == hash.line) {
      const std::string& name = Take().text;
      const auto value = ParseSum();
      const bool whole_line = tokens_[at_ - 1].line == hash.line &&
                              (Peek().line != hash.line || Peek().kind == Kind::kEnd);
      if (value.ok() && whole_line) {
        Define(name, *value);
        return absl::OkStatus();
      }
    }
    for (at_ = start; Peek().kind != Kind::kEnd && Peek().line == hash.line; ++at_)
      used_[at_] = false;
    return absl::OkStatus();
  }

  // Conditionals are not evaluated, so a name with two values has none.
  void Define(const std::string& name, uint64_t value) {
    const auto [entry, added] = constants_.emplace(name, value);
    if (!added && entry->second != value) entry->second.reset();
  }

  // After its qualifiers: "uint N = 4;".
  bool TakeConstant() {
    if (!Is(Peek(2), "=")) return false;
    const std::string& name = Peek(1).text;
    at_ += 3;
    const auto value = ParseSum();
    if (!value.ok() || !TakeIf(";")) return false;
    Define(name, *value);
    return true;
  }

  // Up to a ";" or the "}" of a block or function.
  absl::Status SkipDeclaration() {
    const Token& first = Peek();
    for (int braces = 0; Peek().kind != Kind::kEnd;) {
      if (braces == 0 && &Peek() != &first && Is(Peek(), "struct")) {
        return Error(first, "cannot read this, which comes before a struct.");
      }
      used_[at_] = false;
      const Token& token = Take();
      if (Is(token, "{")) ++braces;
      if (Is(token, "}") && --braces < 0) return Error(token, "this \"}\" closes nothing.");
      // "strcut P { ... }" must not leave the struct before it as the row.
      if (Is(token, "{") && &token == &first + 2 && !Is(first, "cbuffer") && !Is(first, "buffer") &&
          !Is(first, "uniform")) {
        return Error(first,
                     absl::StrCat("expected \"struct\", but found ", Quote(first.text), "."));
      }
      if (braces == 0 && (Is(token, ";") || Is(token, "}"))) return absl::OkStatus();
    }
    return Error(first, "this declaration never ends.");
  }

  absl::StatusOr<Qualifiers> ParseQualifiers() {
    Qualifiers qualifiers;
    while (Peek().kind == Kind::kWord) {
      if (TakeIf("layout")) {
        RETURN_IF_ERROR(ParseLayout(qualifiers));
      } else if (TakeIf("row_major")) {
        qualifiers.row_major = true;
      } else if (HasNoEffectOnLayout(Peek().text)) {
        Take();
      } else {
        break;
      }
    }
    return qualifiers;
  }

  absl::Status ParseLayout(Qualifiers& qualifiers) {
    RETURN_IF_ERROR(Expect("("));
    do {
      if (TakeIf("row_major")) {
        qualifiers.row_major = true;
      } else if (Is(Peek(), "offset") || Is(Peek(), "size") || Is(Peek(), "constant_id")) {
        const std::string& key = Take().text;
        RETURN_IF_ERROR(Expect("="));
        ASSIGN_OR_RETURN(const uint64_t value, ParseSum());
        if (key != "constant_id") (key == "size" ? qualifiers.size : qualifiers.offset) = value;
      } else if (!TakeIf("column_major")) {
        return Expected("offset, size, row_major or column_major");
      }
    } while (TakeIf(","));
    return Expect(")");
  }

  absl::StatusOr<TypePtr> ParseStruct(const Qualifiers& qualifiers) {
    const absl::Cleanup leave = [&] { --nesting_; };
    ++nesting_;
    RETURN_IF_ERROR(CheckNesting());
    const Token& start = Take();
    const std::string name = Peek().kind == Kind::kWord ? Take().text : "";
    if (!Is(Peek(), "{") && structs_.contains(name)) return structs_[name];
    RETURN_IF_ERROR(Expect("{"));
    ASSIGN_OR_RETURN(TypePtr type, ParseMembers(start, qualifiers));
    RETURN_IF_ERROR(Expect("}"));
    if (!name.empty() && !structs_.emplace(name, type).second) {
      return Error(start, absl::StrCat("there already is a struct ", Quote(name), "."));
    }
    return type;
  }

  absl::StatusOr<TypePtr> ParseMembers(const Token& start, const Qualifiers& outer) {
    std::vector<Member> members;
    std::set<std::string> names;
    do {
      if (Is(Peek(), "#"))
        return Error(Peek(), "a preprocessor line inside a struct is not supported.");
      ASSIGN_OR_RETURN(Qualifiers qualifiers, ParseQualifiers());
      ASSIGN_OR_RETURN(TypePtr base, ParseType(qualifiers));
      ASSIGN_OR_RETURN(base, ParseDimensions(base));
      do {
        if (Peek().kind != Kind::kWord && Peek().kind != Kind::kQuoted)
          return Expected("a member's name");
        const Token& name = Take();
        if (name.text.empty() || name.text.size() > kMaxNameSize) {
          return Error(name, absl::StrCat("a name has 1 to ", kMaxNameSize, " bytes."));
        }
        if (!names.insert(name.text).second)
          return Error(name, Quote(name.text) + " is declared twice.");
        ASSIGN_OR_RETURN(TypePtr type, ParseDimensions(base));
        if (TakeIf(":")) Take();  // An HLSL semantic.
        members.push_back(
            {name.text, std::move(type), std::exchange(qualifiers.offset, std::nullopt)});
      } while (TakeIf(","));
      if (!AtEndOfMembers()) RETURN_IF_ERROR(Expect(";"));
    } while (!AtEndOfMembers());
    TypePtr type = MakeStruct(std::move(members), outer.size, layout_);
    if (!type) return Error(start, "the offsets or the size make this struct's members overlap.");
    return WithinLimits(std::move(type), start);
  }

  bool AtEndOfMembers() const {
    return Peek().kind == Kind::kEnd || (nesting_ > 0 && Is(Peek(), "}"));
  }

  absl::StatusOr<TypePtr> ParseType(const Qualifiers& qualifiers) {
    if (Is(Peek(), "struct")) return ParseStruct(qualifiers);
    if (Peek().kind != Kind::kWord) return Expected("a type");
    const size_t first = at_;
    const Token& token = Take();
    std::string name = token.text;
    // C's names can have several words.
    while (!structs_.contains(name) && Peek().kind == Kind::kWord &&
           CanonicalName(name + " " + Peek().text) != name + " " + Peek().text) {
      used_[at_] = false;
      name += " " + Take().text;
    }
    // What is stored has vkmap's own name, which every release can read.
    if (!structs_.contains(name)) tokens_[first].text = name = CanonicalName(name);
    if ((name == "vector" || name == "matrix") && TakeIf("<")) {
      name = Take().text;
      for (const char* separator = ""; TakeIf(","); separator = "x")
        absl::StrAppend(&name, separator, Take().text);
      RETURN_IF_ERROR(Expect(">"));
    }
    if (const auto found = structs_.find(name); found != structs_.end()) return found->second;
    if (TypePtr type = BuiltInType(name, qualifiers.row_major, layout_)) return type;
    return Error(token,
                 absl::StrCat(Quote(name), " is not a type. Examples: u8, f32, vec3, float4x4, ",
                              "or a struct declared above."));
  }

  absl::StatusOr<TypePtr> ParseDimensions(TypePtr type) {
    const Token& start = Peek();
    std::vector<uint64_t> counts;
    while (counts.size() <= kMaxDepth && TakeIf("[")) {
      const Token& first = Peek();
      if (Is(first, "]")) {
        return Error(first,
                     "an array needs a size here. For a buffer's runtime array, give its element.");
      }
      ASSIGN_OR_RETURN(counts.emplace_back(), ParseSum());
      if (counts.back() == 0) return Error(first, "an array needs at least one element.");
      RETURN_IF_ERROR(Expect("]"));
    }
    for (auto count = counts.rbegin(); count != counts.rend(); ++count)
      type = MakeArray(type, *count, layout_);
    return WithinLimits(std::move(type), start);
  }

  // Integer expressions, which saturate.
  absl::StatusOr<uint64_t> ParseSum() {
    ASSIGN_OR_RETURN(uint64_t sum, ParseProduct());
    while (Is(Peek(), "+") || Is(Peek(), "-")) {
      const Token& sign = Take();
      ASSIGN_OR_RETURN(const uint64_t term, ParseProduct());
      if (Is(sign, "-") && term > sum) return Error(sign, "the result is negative.");
      sum = Is(sign, "+") ? SaturatingAdd(sum, term) : sum - term;
    }
    return sum;
  }

  absl::StatusOr<uint64_t> ParseProduct() {
    ASSIGN_OR_RETURN(uint64_t product, ParseFactor());
    while (Is(Peek(), "*") || Is(Peek(), "/")) {
      const Token& sign = Take();
      ASSIGN_OR_RETURN(const uint64_t factor, ParseFactor());
      if (Is(sign, "*")) {
        product = SaturatingMultiply(product, factor);
      } else if (factor != 0) {
        product /= factor;
      } else {
        return Error(sign, "this divides by zero.");
      }
    }
    return product;
  }

  absl::StatusOr<uint64_t> ParseFactor() {
    if (TakeIf("(")) {
      const absl::Cleanup leave = [&] { --nesting_; };
      ++nesting_;
      RETURN_IF_ERROR(CheckNesting());
      ASSIGN_OR_RETURN(const uint64_t value, ParseSum());
      RETURN_IF_ERROR(Expect(")"));
      return value;
    }
    if (Peek().kind == Kind::kNumber) {
      std::string_view digits = Peek().text;
      if (digits.ends_with('u') || digits.ends_with('U')) digits.remove_suffix(1);
      const bool octal =
          digits.size() > 1 && digits[0] == '0' && digits[1] != 'x' && digits[1] != 'X';
      if (const auto value = ParseNumber(digits); value.ok() && !octal) {
        Take();
        return *value;
      }
    }
    if (const auto found = constants_.find(Peek().text); found != constants_.end()) {
      const std::optional<uint64_t> value = found->second;
      if (!value)
        return Error(Peek(), Quote(Peek().text) + " is defined twice, with different values.");
      Take();
      return *value;
    }
    return Expected("a decimal or 0x integer, or a constant defined above");
  }

  std::vector<Token> tokens_;
  const Layout layout_;
  const std::string origin_;
  std::vector<bool> used_;
  size_t at_ = 0;
  uint32_t nesting_ = 0;
  std::map<std::string, TypePtr> structs_;
  std::map<std::string, std::optional<uint64_t>> constants_;
};

}  // namespace

std::string QuotedName(const std::string& name) {
  return '"' + absl::StrReplaceAll(name, {{"\\", "\\\\"}, {"\"", "\\\""}}) + '"';
}

absl::StatusOr<RowType> ParseRowType(std::string_view text, Layout layout,
                                     const std::string& origin) {
  ASSIGN_OR_RETURN(std::vector<Token> tokens, Tokenize(text, origin));
  Parser parser(std::move(tokens), layout, origin);
  ASSIGN_OR_RETURN(const TypePtr type, parser.ParseRow());
  RowType row = MakeRowType(type, layout);
  row.declaration = parser.Condensed();
  return row;
}

}  // namespace vkmap::data
