#include "common/data/shaders/wgsl.h"

#include <algorithm>
#include <bit>
#include <map>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/declaration.h"
#include "common/data/types/declaration_writer.h"
#include "common/data/types/token_cursor.h"
#include "common/data/types/type_names.h"

namespace vkmap::data {
namespace {

using Attributes = std::map<std::string, uint64_t>;

// WGSL aligns and sizes its types as std430 does, in every address space.
constexpr Layout kLayout = Layout::kStd430;

// Declarations may come in any order, so this first finds them all, and reads a type when it is
// needed.
class Parser : private TokenCursor {
 public:
  Parser(std::vector<Token> tokens, std::string origin)
      : TokenCursor(std::move(tokens), std::move(origin)) {}

  absl::StatusOr<std::vector<ShaderBuffer>> ReadBuffers() {
    Survey();
    std::vector<ShaderBuffer> buffers;
    for (const size_t start : variables_) {
      at_ = start;
      ASSIGN_OR_RETURN(Attributes attributes, ParseAttributes());
      if (!TakeIf("var") || !TakeIf("<") || !(Peek().Is("storage") || Peek().Is("uniform")))
        continue;
      ShaderBuffer buffer{.kind = Peek().Is("storage") ? ShaderBuffer::Kind::kStorage
                                                       : ShaderBuffer::Kind::kUniform,
                          .set = static_cast<uint32_t>(attributes["group"]),
                          .binding = static_cast<uint32_t>(attributes["binding"])};
      while (Peek().kind != Token::Kind::kEnd && !TakeIf(">")) Take();
      buffer.variable = Take().text;
      RETURN_IF_ERROR(Expect(":"));
      if (const absl::StatusOr<TypePtr> type = ParseType(); type.ok()) {
        buffer.SetBlock(MakeStruct({{buffer.variable, *type}}, {}, kLayout));
      } else {
        buffer.problem = absl::StrCat("cannot be read. ", type.status().message());
      }
      buffers.push_back(std::move(buffer));
    }
    return buffers;
  }

  absl::StatusOr<TypePtr> Named(const std::string& name, const Token& use) {
    if (const auto known = types_.find(name); known != types_.end()) return known->second;
    const auto place = places_.find(name);
    if (place == places_.end())
      return Error(use, Quote(name) + " is not a type that a buffer can hold.");
    const absl::Cleanup back = [&, here = at_] { at_ = here; };
    at_ = place->second;
    ASSIGN_OR_RETURN(TypePtr type, TakeIf("=") ? ParseType() : ParseStruct(name));
    return types_[name] = type;
  }

  std::string last_struct;
  bool has_functions = false;

 private:
  void Survey() {
    std::vector<size_t> constants;
    size_t start = 0;
    for (int braces = 0; Peek().kind != Token::Kind::kEnd;) {
      const Token& token = Take();
      braces += token.Is("{") ? 1 : token.Is("}") ? -1 : 0;
      if (braces != 0) continue;
      if (token.Is(";") || token.Is("}")) start = at_;
      if (token.Is("struct")) last_struct = Peek().text;
      if (token.Is("struct") || token.Is("alias")) places_[Peek().text] = at_ + 1;
      if (token.Is("var")) variables_.push_back(start);
      if (token.Is("const")) constants.push_back(at_);
      has_functions |= token.Is("fn");
    }
    // Twice, for one that is used before it is declared. One that is no plain integer stays
    // unknown.
    for (int pass = 0; pass < 2; ++pass) {
      for (const size_t place : constants) {
        at_ = place;
        const std::string& name = Take().text;
        if (TakeIf(":")) Take();
        if (!TakeIf("=")) continue;
        if (const absl::StatusOr<uint64_t> value = ParseSum(); value.ok() && Peek().Is(";"))
          Define(name, *value);
      }
    }
  }

  absl::StatusOr<Attributes> ParseAttributes() {
    static const std::set<std::string> kNumeric = {"align", "size", "group", "binding"};
    Attributes attributes;
    while (TakeIf("@")) {
      const std::string& name = Take().text;
      if (!TakeIf("(")) continue;
      if (kNumeric.contains(name)) {
        ASSIGN_OR_RETURN(attributes[name], ParseSum());
        TakeIf(",");
      }
      while (!kNumeric.contains(name) && Peek().kind != Token::Kind::kEnd && !Peek().Is(")"))
        Take();
      RETURN_IF_ERROR(Expect(")"));
    }
    return attributes;
  }

  absl::StatusOr<TypePtr> ParseStruct(const std::string& name) {
    const Token& start = Peek();
    RETURN_IF_ERROR(Expect("{"));
    std::vector<Member> members;
    std::set<std::string> names;
    uint64_t end = 0;
    uint64_t alignment = 1;
    do {
      ASSIGN_OR_RETURN(Attributes attributes, ParseAttributes());
      if (Peek().kind != Token::Kind::kWord || Peek().text.size() > kMaxNameSize ||
          !names.insert(Peek().text).second)
        return Expected("a new member's name");
      const Token& member = Take();
      RETURN_IF_ERROR(Expect(":"));
      ASSIGN_OR_RETURN(const TypePtr type, ParseType());
      const uint64_t align = attributes.emplace("align", type->alignment).first->second;
      const uint64_t size = attributes.emplace("size", type->size).first->second;
      if (!std::has_single_bit(align) || align > kMaxRowSize || size < type->size ||
          (type->endless && type->kind == Type::Kind::kStruct)) {
        return Error(member, "this member's @align, @size or runtime array is not valid.");
      }
      members.push_back({member.text, type, RoundUp(end, align)});
      end = std::min(SaturatingAdd(RoundUp(end, align), size), kWholeSize / 2);
      alignment = std::max(alignment, align);
    } while (TakeIf(",") && !Peek().Is("}"));
    RETURN_IF_ERROR(Expect("}"));
    const TypePtr packed = MakeStruct(std::move(members), RoundUp(end, alignment), kLayout, name);
    if (!packed) return Error(start, "a runtime array must be its struct's last member.");
    Type type = *packed;
    type.alignment = alignment;
    return std::make_shared<Type>(std::move(type));
  }

  absl::StatusOr<TypePtr> ParseType() {
    const absl::Cleanup leave = [&] { --nesting_; };
    ++nesting_;
    RETURN_IF_ERROR(CheckNesting());
    if (Peek().kind != Token::Kind::kWord) return Expected("a type");
    const Token& token = Take();
    if (places_.contains(token.text)) return Named(token.text, token);
    if (!TakeIf("<")) return BuiltIn(token.text, token);
    ASSIGN_OR_RETURN(TypePtr type, ParseType());
    if (type->endless) return Error(token, "a runtime array cannot be inside this.");
    if (token.Is("array") && TakeIf(",") && !Peek().Is(">")) {
      ASSIGN_OR_RETURN(const uint64_t count, ParseSum());
      if (count == 0) return Error(token, "an array needs at least one element.");
      type = MakeArray(type, count, kLayout);
    } else if (token.Is("array")) {
      type = MakeEndlessArray(type, kLayout);
    } else if (type->kind != Type::Kind::kScalar) {
      return Error(token, "this takes a scalar type.");
    } else if (!token.Is("atomic")) {
      ASSIGN_OR_RETURN(type, BuiltIn(InfoOf(type->scalar).name + token.text, token));
    }
    TakeIf(",");
    RETURN_IF_ERROR(Expect(">"));
    return type;
  }

  absl::StatusOr<TypePtr> BuiltIn(const std::string& name, const Token& use) {
    const bool wgsl = name.find("vec") != std::string::npos ||
                      name.find("mat") != std::string::npos || name == "f32" || name == "f16" ||
                      name == "i32" || name == "u32";
    if (TypePtr type = wgsl ? BuiltInType(CanonicalName(name), false, kLayout) : nullptr)
      return type;
    return Named(name, use);
  }

  std::map<std::string, size_t> places_;  // Of structs and aliases, just after the name.
  std::vector<size_t> variables_;
  std::map<std::string, TypePtr> types_;
};

}  // namespace

absl::StatusOr<RowType> ReadWgsl(std::string_view source, BufferChoice choice,
                                 const std::string& origin) {
  ASSIGN_OR_RETURN(std::vector<Token> tokens, Tokenize(source, origin, true));
  Parser parser(std::move(tokens), origin);
  ASSIGN_OR_RETURN(const std::vector<ShaderBuffer> buffers, parser.ReadBuffers());
  choice.last_struct = parser.last_struct;
  absl::StatusOr<RowType> row = ChooseBuffer(buffers, choice, origin);
  const bool pasted = buffers.empty() && !parser.has_functions;
  if (row.ok() || (!pasted && (choice.wanted.empty() || IsInAny(buffers, choice.wanted))))
    return row;

  const absl::StatusOr<TypePtr> type =
      parser.Named(choice.wanted.empty() ? parser.last_struct : choice.wanted, {});
  if (!type.ok()) return pasted ? type.status() : row.status();
  if (const std::string problem = ExceededLimit(**type); !problem.empty()) {
    return absl::InvalidArgumentError(Printable(origin) + ": this type " + problem);
  }
  const Contents declared = choice.layout
                                ? Contents{DeclarePlainly(*type), *choice.layout}
                                : Declare(*type, RoundUp((*type)->size, (*type)->alignment));
  return ParseRowType(declared.type, declared.layout, origin);
}

}  // namespace vkmap::data
