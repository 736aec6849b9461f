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
#include "common/data/types/token_cursor.h"
#include "common/data/types/type_names.h"

namespace vkmap::data {
namespace {

using Kind = Token::Kind;

struct Qualifiers {
  std::optional<MatrixOrder> order;
  std::optional<uint64_t> offset;
  std::optional<uint64_t> size;
  std::vector<uint64_t> strides;  // Outermost first.
  std::optional<uint64_t> matrix_stride;
  bool is_static = false;
};

bool HasNoEffectOnLayout(const std::string& word) {
  static const std::set<std::string> kWords = {
      "highp",    "mediump",   "lowp",     "precise",         "const",
      "readonly", "writeonly", "coherent", "volatile",        "restrict",
      "flat",     "uniform",   "typedef",  "nointerpolation", "public"};
  return kWords.contains(word);
}

class Parser : private TokenCursor {
 public:
  Parser(std::vector<Token> tokens, Layout layout, std::string origin, MatrixOrder order)
      : TokenCursor(std::move(tokens), std::move(origin)),
        layout_(layout),
        order_(order),
        used_(tokens_.size(), true) {}

  // If the declaration sets it.
  std::optional<uint64_t> stride() const { return stride_; }

  absl::StatusOr<TypePtr> ParseRow(const std::string& wanted) {
    const auto has = [&](const char* text) {
      return std::ranges::any_of(tokens_, [&](const Token& token) { return token.Is(text); });
    };
    if (has("struct")) return ParseSource(wanted);
    if (!wanted.empty()) return Error(Peek(), "there is no struct or buffer to choose from.");
    if (has(";")) return ParseMembers(Peek(), {});
    ASSIGN_OR_RETURN(const Qualifiers qualifiers, ParseQualifiers());
    ASSIGN_OR_RETURN(TypePtr type, ParseType(qualifiers));
    ASSIGN_OR_RETURN(type, ParseDimensions(type, qualifiers.strides));
    if (Peek().kind != Kind::kEnd) return Expected("the end of the type");
    stride_ = qualifiers.size;
    if (stride_ && (*stride_ < type->size || *stride_ > kMaxRowSize))
      return Error(tokens_.front(), "the size is less than the type's, or over 1 MiB.");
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
                 (token.kind != Kind::kSymbol || token.Is("{") || token.Is("}") || token.Is("*") ||
                  token.Is("(")) &&
                 !last->Is("[")) {
        text += ' ';
      }
      directive |= token.Is("#");
      text += token.kind != Kind::kQuoted ? token.text : QuotedName(token.text);
      last = &token;
    }
    return text;
  }

 private:
  // Source: structs and integer constants count, and all else is skipped.
  absl::StatusOr<TypePtr> ParseSource(const std::string& wanted) {
    TypePtr row;
    absl::Status doubt;
    size_t row_end = 0;
    while (Peek().kind != Kind::kEnd) {
      const size_t start = at_;
      if (Peek().Is("#")) {
        RETURN_IF_ERROR(ParseDirective());
      } else if (const auto qualifiers = ParseQualifiers();
                 qualifiers.ok() && Peek().Is("struct")) {
        ASSIGN_OR_RETURN(const TypePtr type, ParseStruct(*qualifiers));
        std::string name = type->name;
        if (tokens_[start].Is("typedef") && Peek().kind == Kind::kWord)
          structs_[name = Take().text] = type;
        if (Peek().text.starts_with("__") || Peek(1).text.starts_with("__"))
          return Error(Peek(), "an attribute may change the layout, and is not supported.");
        TakeIf(";");
        if (!wanted.empty() && name != wanted && type->name != wanted) continue;
        const bool doubtful = row && conditions_ > 0;
        doubt = doubtful ? Error(tokens_[start],
                                 "#if is not evaluated, so this may not be the last struct. Choose "
                                 "one with --block.")
                         : absl::OkStatus();
        row = type;
        row_end = at_;
      } else if (!TakeConstant()) {
        at_ = start;
        RETURN_IF_ERROR(SkipDeclaration());
        if (tokens_[start].Is("typedef"))
          NoteRedefined(tokens_[at_ - 2].text, tokens_[std::max(at_, start + 3) - 3].text);
      }
    }
    if (!row)
      return Error(tokens_.front(), wanted.empty() ? "there is no struct at the top level."
                                                   : "there is no struct " + Quote(wanted) + ".");
    RETURN_IF_ERROR(doubt);
    if (!wanted.empty())
      std::fill(used_.begin() + static_cast<ptrdiff_t>(row_end), used_.end(), false);
    return row;
  }

  // Such as "typedef float half;", after which the built-in meaning would be wrong.
  void NoteRedefined(const std::string& name, const std::string& meaning) {
    const TypePtr now = BuiltInType(CanonicalName(meaning), false, layout_);
    const TypePtr before = BuiltInType(CanonicalName(name), false, layout_);
    if (before && (!now || now->size != before->size)) redefined_.insert(name);
  }

  absl::Status ParseDirective() {
    const size_t start = at_;
    const Token& hash = Take();
    if (Peek().Is("pragma") && Peek(1).text.starts_with("pack")) {
      return Error(hash,
                   "this pragma changes the layout, and is not supported here. Use --layout, "
                   "row_major or layout(offset = N).");
    }
    if (Peek().Is("if") || Peek().Is("ifdef")) ++conditions_;
    if (Peek().Is("endif") && conditions_ > 0) --conditions_;
    if (TakeIf("define") && Peek().line == hash.line) {
      const std::string& name = Take().text;
      NoteRedefined(name, Peek().text);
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

  // After its qualifiers: "uint N = 4;".
  bool TakeConstant() {
    if (!Peek(2).Is("=")) return false;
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
      if (braces == 0 && &Peek() != &first && Peek().Is("struct")) {
        return Error(first, "cannot read this, which comes before a struct.");
      }
      used_[at_] = false;
      const Token& token = Take();
      if (token.Is("{")) ++braces;
      if (token.Is("}") && --braces < 0) return Error(token, "this \"}\" closes nothing.");
      // "strcut P { ... }" must not leave the struct before it as the row.
      if (token.Is("{") && &token == &first + 2 && !first.Is("cbuffer") && !first.Is("buffer") &&
          !first.Is("uniform")) {
        return Error(first,
                     absl::StrCat("expected \"struct\", but found ", Quote(first.text), "."));
      }
      if (braces == 0 && (token.Is(";") || token.Is("}"))) return absl::OkStatus();
    }
    return Error(first, "this declaration never ends.");
  }

  absl::StatusOr<Qualifiers> ParseQualifiers() {
    Qualifiers qualifiers;
    while (Peek().kind == Kind::kWord) {
      if (TakeIf("layout")) {
        RETURN_IF_ERROR(ParseLayout(qualifiers));
      } else if (const std::optional<MatrixOrder> order = TakeMatrixOrder()) {
        qualifiers.order = order;
      } else if (TakeIf("static")) {
        qualifiers.is_static = true;
      } else if (HasNoEffectOnLayout(Peek().text)) {
        Take();
      } else {
        break;
      }
    }
    return qualifiers;
  }

  absl::Status ParseLayout(Qualifiers& qualifiers) {
    static const std::set<std::string> kKeys = {"offset", "size", "stride", "matrix_stride",
                                                "constant_id"};
    RETURN_IF_ERROR(Expect("("));
    do {
      if (const std::optional<MatrixOrder> order = TakeMatrixOrder()) {
        qualifiers.order = order;
      } else if (kKeys.contains(Peek().text)) {
        const std::string& key = Take().text;
        RETURN_IF_ERROR(Expect("="));
        ASSIGN_OR_RETURN(const uint64_t value, ParseSum());
        if (key == "offset") qualifiers.offset = value;
        if (key == "size") qualifiers.size = value;
        if (key == "stride") qualifiers.strides.push_back(value);
        if (key == "matrix_stride") qualifiers.matrix_stride = value;
      } else {
        return Expected("offset, size, stride, matrix_stride, row_major or column_major");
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
    if (!Peek().Is("{") && structs_.contains(name)) return structs_[name];
    RETURN_IF_ERROR(Expect("{"));
    ASSIGN_OR_RETURN(TypePtr type, ParseMembers(start, qualifiers, name));
    RETURN_IF_ERROR(Expect("}"));
    if (!name.empty() && !structs_.emplace(name, type).second) {
      return Error(start, absl::StrCat("there already is a struct ", Quote(name), "."));
    }
    return type;
  }

  absl::StatusOr<TypePtr> ParseMembers(const Token& start, const Qualifiers& outer,
                                       const std::string& struct_name = "") {
    std::vector<Member> members;
    std::set<std::string> names;
    do {
      if (Peek().Is("#"))
        return Error(Peek(), "a preprocessor line inside a struct is not supported.");
      ASSIGN_OR_RETURN(Qualifiers qualifiers, ParseQualifiers());
      ASSIGN_OR_RETURN(TypePtr base, ParseType(qualifiers));
      if (qualifiers.is_static) {  // It is in no instance.
        while (!AtEndOfMembers() && !Peek().Is(";") && !Peek().Is("{") && !Peek().Is("(")) Take();
        RETURN_IF_ERROR(Expect(";"));
        continue;
      }
      ASSIGN_OR_RETURN(base, ParseDimensions(base, {}));
      do {
        if (Peek().kind != Kind::kWord && Peek().kind != Kind::kQuoted)
          return Expected("a member's name");
        const Token& name = Take();
        if (name.text.empty() || name.text.size() > kMaxNameSize) {
          return Error(name, absl::StrCat("a name has 1 to ", kMaxNameSize, " bytes."));
        }
        if (!names.insert(name.text).second)
          return Error(name, Quote(name.text) + " is declared twice.");
        ASSIGN_OR_RETURN(TypePtr type, ParseDimensions(base, qualifiers.strides));
        if (TakeIf(":") && (Peek().kind != Kind::kWord || IsConstant(Peek().text))) {
          return Error(name,
                       "bitfields are not supported, as compilers pack them differently. Declare "
                       "the whole word, and view it with --hex.");
        }
        if (tokens_[at_ - 1].Is(":")) Take();  // An HLSL semantic.
        members.push_back(
            {name.text, std::move(type), std::exchange(qualifiers.offset, std::nullopt)});
      } while (TakeIf(","));
      if (!AtEndOfMembers()) RETURN_IF_ERROR(Expect(";"));
    } while (!AtEndOfMembers());
    if (members.empty()) return Error(start, "this struct has no data.");
    TypePtr type = MakeStruct(std::move(members), outer.size, layout_, struct_name);
    if (!type)
      return Error(start,
                   "the offsets, the size or a runtime array make this struct's members overlap.");
    return WithinLimits(std::move(type), start);
  }

  bool AtEndOfMembers() const {
    return Peek().kind == Kind::kEnd || (nesting_ > 0 && Peek().Is("}"));
  }

  absl::StatusOr<TypePtr> ParseType(const Qualifiers& qualifiers) {
    if (Peek().Is("struct")) return ParseStruct(qualifiers);
    if (Peek().kind != Kind::kWord) return Expected("a type");
    const size_t first = at_;
    const Token& token = Take();
    std::string name = token.text;
    if (redefined_.contains(name))
      return Error(token, Quote(name) + " is redefined above, which is not supported here.");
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
    const bool row_major = qualifiers.order.value_or(order_) == MatrixOrder::kRow;
    if (TypePtr type = BuiltInType(name, row_major, layout_)) {
      // What is stored must say so itself.
      if (type->matrix && row_major && !qualifiers.order)
        tokens_[first].text.insert(0, "row_major ");
      if (type->matrix && qualifiers.matrix_stride)
        type = WithStride(*type, *qualifiers.matrix_stride);
      if (!type) return Error(token, "the matrix_stride is less than a vector's size.");
      return type;
    }
    return Error(token,
                 absl::StrCat(Quote(name), " is not a type. Examples: u8, f32, vec3, float4x4, ",
                              "or a struct declared above."));
  }

  absl::StatusOr<TypePtr> ParseDimensions(TypePtr type, const std::vector<uint64_t>& strides) {
    const Token& start = Peek();
    std::vector<uint64_t> counts;  // 0 for a runtime array.
    while (counts.size() <= kMaxDepth && TakeIf("[")) {
      const Token& first = Peek();
      if (first.Is("]")) {
        counts.push_back(0);
      } else {
        ASSIGN_OR_RETURN(counts.emplace_back(), ParseSum());
        if (counts.back() == 0) return Error(first, "an array needs at least one element.");
      }
      RETURN_IF_ERROR(Expect("]"));
    }
    if (!strides.empty() && strides.size() != counts.size())
      return Error(start, "give one stride for each of the array's axes.");
    for (size_t axis = counts.size() + 1; axis-- > 0;) {
      if (type->endless && (axis > 0 || (counts.empty() && type->kind == Type::Kind::kStruct)))
        return Error(start, "a runtime array can only be the last member of the row's own struct.");
      if (axis == 0) break;
      type = counts[axis - 1] == 0 ? MakeEndlessArray(type, layout_)
                                   : MakeArray(type, counts[axis - 1], layout_);
      if (!strides.empty())
        type = strides[axis - 1] > kMaxRowSize ? nullptr : WithStride(*type, strides[axis - 1]);
      if (!type) return Error(start, "the stride is less than an element's size, or over 1 MiB.");
    }
    return WithinLimits(std::move(type), start);
  }

  const Layout layout_;
  const MatrixOrder order_;  // Of a matrix without a qualifier.
  std::vector<bool> used_;
  std::map<std::string, TypePtr> structs_;
  std::set<std::string> redefined_;  // By a macro or typedef that was skipped.
  uint32_t conditions_ = 0;          // The open #if and #ifdef lines.
  std::optional<uint64_t> stride_;
};

}  // namespace

std::string QuotedName(const std::string& name) {
  return '"' + absl::StrReplaceAll(name, {{"\\", "\\\\"}, {"\"", "\\\""}}) + '"';
}

absl::StatusOr<RowType> ParseRowType(std::string_view text, Layout layout,
                                     const std::string& origin, const std::string& wanted,
                                     MatrixOrder order) {
  ASSIGN_OR_RETURN(std::vector<Token> tokens, Tokenize(text, origin));
  Parser parser(std::move(tokens), layout, origin, order);
  ASSIGN_OR_RETURN(const TypePtr type, parser.ParseRow(wanted));
  RowType row = MakeRowType(type, layout, parser.stride());
  row.declaration = parser.Condensed();
  return row;
}

}  // namespace vkmap::data
