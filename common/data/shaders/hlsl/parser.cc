#include "common/data/shaders/hlsl/parser.h"

#include <algorithm>
#include <set>
#include <utility>

#include "absl/cleanup/cleanup.h"
#include "absl/strings/ascii.h"
#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/token_cursor.h"

namespace vkmap::data::hlsl {
namespace {

using Words = std::set<std::string, std::less<>>;

bool IsAny(const Token& token, const Words& words) {
  return token.kind != Token::Kind::kQuoted && words.contains(token.text);
}

// What comes before a type. Of the qualifiers, only the order of a matrix changes a layout.
struct Prefix {
  Attributes attributes;
  Words qualifiers;
  std::optional<MatrixOrder> order;
  bool generic = false;

  bool Has(const char* qualifier) const { return qualifiers.contains(qualifier); }
  // False for what lies in no buffer.
  bool IsStored() const {
    return !Has("static") && !Has("groupshared") && !Has("in") && !Has("out") &&
           Find(attributes, "constant_id") == nullptr &&
           Find(attributes, "SpecializationConstant") == nullptr &&
           Find(attributes, "specialization_constant") == nullptr;
  }
};

TypeName Wrap(const char* name, TypeName inner) {
  TypeName outer{.name = inner.name};
  outer.name.text = name;
  outer.arguments.push_back(std::move(inner));
  return outer;
}

class Parser : private TokenCursor {
 public:
  explicit Parser(const Program& program) : TokenCursor(program.tokens, ""), program_(program) {
    tokens_.push_back(tokens_.empty() ? Token{} : tokens_.back());
    tokens_.back().kind = Token::Kind::kEnd;
    tokens_.back().text.clear();
  }

  Declarations Run() {
    // In Slang a constant may be used above its definition, so each pass can work out more of them.
    constexpr int kPasses = 4;
    for (int pass = 0; pass < kPasses; ++pass) {
      result_ = {.imports_globals = program_.lacks_an_import};
      for (at_ = 0; !AtEnd();) {
        std::vector<Variable> imported;
        const bool own = at_ < program_.own_tokens;
        if (!TakeIf("}")) ReadOrSkip(own ? result_.globals : imported);
        result_.imports_globals |= !imported.empty();
      }
    }
    for (size_t at = 0; at < program_.own_tokens; ++at) NoteUse(at);
    return std::move(result_);
  }

 private:
  bool AtEnd() const { return Peek().kind == Token::Kind::kEnd; }
  bool AtWord(size_t ahead = 0) const { return Peek(ahead).kind == Token::Kind::kWord; }

  // Skipping --------------------------------------------------------------------

  // Takes one token, or a bracket with all that it encloses.
  void SkipOne() {
    size_t depth = 0;
    do {
      const Token& token = Take();
      if (token.Is("(") || token.Is("[") || token.Is("{")) ++depth;
      if (depth > 0 && (token.Is(")") || token.Is("]") || token.Is("}"))) --depth;
    } while (depth > 0 && !AtEnd());
  }

  void SkipUntil(const Words& ends) {
    while (!AtEnd() && !Peek().Is("}") && !IsAny(Peek(), ends)) SkipOne();
  }

  // Through a semicolon or a body.
  void SkipDeclaration() {
    SkipUntil({";", "{"});
    if (!Peek().Is("}")) SkipOne();
  }

  void SkipAngles() {
    for (size_t depth = 0; !AtEnd() && (depth > 0 || Peek().Is("<")) && !Peek().Is(";");) {
      depth += Peek().Is("<") ? 1 : 0;
      depth -= Peek().Is(">") ? 1 : 0;
      SkipOne();
    }
  }

  // The value of an integer expression that ends before one of `ends`. Otherwise nothing is taken.
  std::optional<uint64_t> TryInteger(const Words& ends) {
    const size_t start = at_;
    const absl::StatusOr<uint64_t> value = ParseInteger();
    if (value.ok() && IsAny(Peek(), ends)) return *value;
    at_ = start;
    return std::nullopt;
  }

  // Attributes and qualifiers -----------------------------------------------------

  Attribute ReadAttribute() {
    Attribute attribute{.token = Take()};
    attribute.name = attribute.token.text;
    for (const std::string_view prefix : {"vk::", "vk_", "gl::"}) {
      if (attribute.name.starts_with(prefix)) attribute.name.erase(0, prefix.size());
    }
    if (TakeIf("=")) {
      attribute.arguments.push_back(ReadArgument());
    } else if (TakeIf("(")) {
      do {
        attribute.arguments.push_back(ReadArgument());
      } while (TakeIf(","));
      TakeIf(")");
    }
    return attribute;
  }

  Attribute::Argument ReadArgument() {
    const size_t start = at_;
    Attribute::Argument argument{.number = TryInteger({",", ")"})};
    SkipUntil({",", ")"});
    for (size_t i = start; i < at_; ++i) argument.text += tokens_[i].text;
    return argument;
  }

  absl::Status ReadAttributes(const char* end, Attributes& attributes) {
    do {
      if (!AtWord()) return Expected("an attribute");
      attributes.push_back(ReadAttribute());
    } while (TakeIf(","));
    return Expect(end);
  }

  absl::Status ReadPrefix(Prefix& prefix) {
    static const Words kQualifiers = {"__exported",
                                      "centroid",
                                      "coherent",
                                      "const",
                                      "constexpr",
                                      "dynamic_uniform",
                                      "export",
                                      "extern",
                                      "globallycoherent",
                                      "groupshared",
                                      "highp",
                                      "in",
                                      "inline",
                                      "inout",
                                      "internal",
                                      "linear",
                                      "lowp",
                                      "mediump",
                                      "no_diff",
                                      "nointerpolation",
                                      "noperspective",
                                      "out",
                                      "override",
                                      "precise",
                                      "private",
                                      "public",
                                      "readonly",
                                      "reordercoherent",
                                      "restrict",
                                      "sample",
                                      "shared",
                                      "snorm",
                                      "static",
                                      "uniform",
                                      "unorm",
                                      "volatile",
                                      "writeonly"};
    while (true) {
      if (TakeIf("[")) {
        const bool doubled = TakeIf("[");
        RETURN_IF_ERROR(ReadAttributes("]", prefix.attributes));
        if (doubled) RETURN_IF_ERROR(Expect("]"));
      } else if (Peek().Is("layout") && Peek(1).Is("(")) {
        at_ += 2;
        RETURN_IF_ERROR(ReadAttributes(")", prefix.attributes));
      } else if (IsAny(Peek(), {"alignas", "__attribute__", "__declspec"})) {
        prefix.attributes.push_back(ReadAttribute());
      } else if (const std::optional<MatrixOrder> order = TakeMatrixOrder()) {
        prefix.order = order;
      } else if (TakeIf("template") || TakeIf("__generic")) {
        prefix.generic = true;
        SkipAngles();
      } else if (IsAny(Peek(), kQualifiers)) {
        prefix.qualifiers.insert(Take().text);
      } else {
        return absl::OkStatus();
      }
    }
  }

  // Types -----------------------------------------------------------------------

  absl::StatusOr<TypeName> ReadType(const Prefix& prefix) {
    const absl::Cleanup leave = [&] { --nesting_; };
    ++nesting_;
    RETURN_IF_ERROR(CheckNesting());
    if (!AtWord()) return Expected("a type");
    while (Peek(1).Is(".") && AtWord(2) && !Peek(2).Is("Handle")) at_ += 2;  // Slang's namespaces.
    TypeName type{.name = Peek(),
                  .qualifier = prefix.order,
                  .pragma = std::prev(program_.orders.upper_bound(at_))->second};
    if (Take().Is("unsigned")) {
      // What follows is a type such as int or int3, or else a name, which may be "intensity".
      const std::string& next = Peek().text;
      const bool is_type =
          next.starts_with("int") && (next.size() == 3 || absl::ascii_isdigit(next[3]));
      type.name.text = "u" + (is_type ? Take().text : "int");
    }
    if (TakeIf("<")) {
      do {
        ASSIGN_OR_RETURN(type.arguments.emplace_back(), ReadTypeArgument());
      } while (TakeIf(","));
      RETURN_IF_ERROR(Expect(">"));
    }
    if (TakeIf("."))
      return Error(type.name, Quote(type.name.text + "." + Peek().text) + " is not supported.");
    for (uint32_t levels = 0; levels < kMaxDepth && TakeIf("*"); ++levels)
      type = Wrap("Ptr", std::move(type));
    return ReadDimensions(std::move(type));
  }

  absl::StatusOr<TypeName> ReadTypeArgument() {
    if (Peek().kind == Token::Kind::kNumber || Peek().Is("(") || IsConstant(Peek().text)) {
      TypeName number{.name = Peek()};
      ASSIGN_OR_RETURN(number.number, ParseSum());
      return number;
    }
    Prefix prefix;
    RETURN_IF_ERROR(ReadPrefix(prefix));
    return ReadType(prefix);
  }

  absl::StatusOr<TypeName> ReadDimensions(TypeName type) {
    std::vector<uint64_t> counts;
    while (counts.size() < kMaxDepth && TakeIf("[")) {
      while (Peek(1).Is(".") && AtWord(2)) at_ += 2;  // Slang's way to name an enum's constant.
      if (AtWord() && !IsConstant(Peek().text) && !Peek(1).Is("("))
        return Error(Peek(), Quote(Peek().text) + " is not a known integer constant.");
      const Token size = Peek();
      ASSIGN_OR_RETURN(counts.emplace_back(), size.Is("]") ? 0 : ParseInteger());
      if (counts.back() == 0 && !size.Is("]"))
        return Error(size, "an array cannot have 0 elements.");
      RETURN_IF_ERROR(Expect("]"));
    }
    for (; !counts.empty(); counts.pop_back()) {
      type = Wrap("Array", std::move(type));
      type.arguments.push_back({.number = counts.back()});
    }
    return type;
  }

  void AddType(const Token& name, Definition definition) {
    const bool same = definition.alias && definition.alias->name.text == name.text;
    if (same) return;  // As in "typedef struct A { ... } A;".
    const auto [entry, added] = result_.types.try_emplace(name.text, std::move(definition));
    if (!added)
      entry->second.problem = Error(name, Quote(name.text) + " is defined more than once.");
  }

  // A name for a struct that has none, which no source can spell.
  Token Unnamed() const {
    Token name = Peek();
    name.text = absl::StrCat("struct ", at_);
    return name;
  }

  absl::Status ReadBody(std::vector<Variable>& variables) {
    const absl::Cleanup leave = [&] { --nesting_; };
    ++nesting_;
    RETURN_IF_ERROR(CheckNesting());
    RETURN_IF_ERROR(Expect("{"));
    while (!AtEnd() && !Peek().Is("}")) ReadOrSkip(variables);
    return Expect("}");
  }

  // Reads a struct, class or interface. What came before it is for any variables that follow it.
  absl::StatusOr<TypeName> ReadStruct(const Prefix& outer) {
    Definition definition{.is_interface = Take().Is("interface")};
    Prefix own;
    RETURN_IF_ERROR(ReadPrefix(own));
    if (AtWord()) definition.name = Peek().text;
    const Token name = AtWord() ? Take() : Unnamed();
    if (outer.generic || Peek().Is("<") || definition.is_interface) {
      definition.problem = Error(
          name, Quote(name.text) + (definition.is_interface ? " is an interface" : " is generic") +
                    ", which is not supported.");
      SkipDeclaration();
    } else if (Peek().Is(":") || Peek().Is("{")) {
      while (TakeIf(definition.bases.empty() ? ":" : ",")) {
        ASSIGN_OR_RETURN(definition.bases.emplace_back(), ReadTypeArgument());
      }
      RETURN_IF_ERROR(ReadBody(definition.members));
      if (nesting_ == 0 && at_ <= program_.own_tokens) result_.last_struct = name.text;
    } else {
      return TypeName{.name = name};  // It is defined elsewhere.
    }
    definition.attributes = std::move(own.attributes);
    if (!AtVariableName())
      std::ranges::copy(outer.attributes, std::back_inserter(definition.attributes));
    AddType(name, std::move(definition));
    return TypeName{.name = name};
  }

  // Slang needs no semicolon after a struct, so the next word may start another declaration.
  bool AtVariableName() const { return AtWord() && IsAny(Peek(1), {";", ",", "[", ":", "="}); }

  absl::Status ReadEnum(const Prefix& prefix) {
    if (!TakeIf("class")) TakeIf("struct");
    const Token name = AtWord() ? Take() : Unnamed();
    TypeName integer{.name = name};
    integer.name.text = "int";
    if (TakeIf(":")) {
      ASSIGN_OR_RETURN(integer, ReadType({}));
    }
    RETURN_IF_ERROR(Expect("{"));
    // Slang's [Flags] numbers them in another way.
    for (std::optional<uint64_t> next = 0; AtWord() && prefix.attributes.empty(); TakeIf(",")) {
      const std::string& constant = Take().text;
      if (TakeIf("=")) next = TryInteger({",", "}"});
      if (next) Define(constant, (*next)++);
      SkipUntil({","});
    }
    SkipUntil({});
    AddType(name, {.alias = std::move(integer)});
    return Expect("}");
  }

  // After "typealias" or "using".
  void ReadAlias() {
    if (Peek(1).Is("=")) {
      const Token& name = Take();
      Take();
      absl::StatusOr<TypeName> type = ReadTypeArgument();
      if (type.ok() && !Peek().Is(";")) type = Expected("\";\"");
      AddType(name, type.ok() ? Definition{.alias = *type} : Definition{.problem = type.status()});
    }
    SkipDeclaration();
  }

  // Variables -------------------------------------------------------------------

  // What follows a colon: a register, a packoffset, a bitfield's width or a semantic.
  absl::Status ReadSuffixes(Attributes& attributes) {
    while (TakeIf(":")) {
      if (!AtWord() || IsConstant(Peek().text))
        return Error(Peek(), "this is a bitfield, which compilers pack in different ways.");
      const bool places = Peek().Is("register") || Peek().Is("packoffset");
      if (places) attributes.push_back(ReadAttribute());
      if (!places && Take().kind == Token::Kind::kWord && Peek().Is("(")) SkipOne();
    }
    return absl::OkStatus();
  }

  // A variable's name and what follows it, but for its value.
  absl::StatusOr<Variable> ReadDeclarator(const Prefix& prefix, const TypeName& type) {
    if (!AtWord()) return Unreadable(type.name);
    Variable variable{.name = Take().text, .attributes = prefix.attributes};
    ASSIGN_OR_RETURN(variable.type, ReadDimensions(type));
    RETURN_IF_ERROR(ReadSuffixes(variable.attributes));
    return variable;
  }

  absl::Status Unreadable(const Token& first) const {
    return Error(first, Quote(first.text) + " starts a declaration that cannot be read.");
  }

  void ReadValue(const Prefix& prefix, Variable& variable) {
    // A value that is marked extern may be replaced when the program is linked.
    variable.is_constant = prefix.Has("const") && !prefix.Has("extern");
    if (const auto value = variable.is_constant ? TryInteger({",", ";"}) : std::nullopt)
      Define(variable.name, *value);
    // A comma may also lie between a type's arguments.
    for (SkipUntil({",", ";"}); TakeIf(","); SkipUntil({",", ";"})) {
      if (AtVariableName()) return void(--at_);
    }
  }

  absl::Status ReadVariables(const Prefix& prefix, const TypeName& type, bool are_types,
                             std::vector<Variable>& variables) {
    do {
      const Token& name = Peek();
      ASSIGN_OR_RETURN(Variable variable, ReadDeclarator(prefix, type));
      if (TakeIf("<")) {  // An effect's annotations.
        SkipUntil({">"});
        TakeIf(">");
      }
      if (TakeIf("=")) ReadValue(prefix, variable);
      if (absl::StartsWithIgnoreCase(type.name.text, "sampler") && Peek().Is("{")) SkipOne();
      if (!Peek().Is(",") && !Peek().Is(";")) return Unreadable(Peek().Is("(") ? name : type.name);
      if (are_types) {
        AddType(name, {.alias = std::move(variable.type), .attributes = prefix.attributes});
      } else if (prefix.IsStored()) {
        variables.push_back(std::move(variable));
      }
    } while (Take().Is(","));
    return absl::OkStatus();
  }

  // Slang's "var name : Type;" and "let name = value;".
  absl::Status ReadModernVariable(const Prefix& prefix, std::vector<Variable>& variables) {
    Variable variable{.name = Take().text, .attributes = prefix.attributes};
    if (prefix.IsStored() || Peek().Is(":")) {
      RETURN_IF_ERROR(Expect(":"));
      ASSIGN_OR_RETURN(variable.type, ReadType(prefix));
    }
    RETURN_IF_ERROR(ReadSuffixes(variable.attributes));
    if (TakeIf("=")) ReadValue(prefix, variable);
    SkipUntil({";"});
    if (prefix.IsStored()) variables.push_back(std::move(variable));
    return absl::OkStatus();
  }

  absl::Status ReadCbuffer(Prefix prefix, std::vector<Variable>& variables) {
    const char* buffer = Take().Is("cbuffer") ? "ConstantBuffer" : "TextureBuffer";
    Token name = AtWord() ? Take() : Token{};
    RETURN_IF_ERROR(ReadSuffixes(prefix.attributes));
    std::vector<Variable> members;
    RETURN_IF_ERROR(ReadBody(members));
    const Token key = Unnamed();
    AddType(key, {.name = name.text, .members = std::move(members)});
    variables.push_back({name.text, Wrap(buffer, {.name = key}), std::move(prefix.attributes)});
    return absl::OkStatus();
  }

  // At the "(" of an entry point.
  void ReadParameters(const Token& function) {
    if (at_ >= program_.own_tokens) return;
    std::vector<Variable> parameters;
    while (TakeIf("(") || TakeIf(",")) {
      Prefix prefix;
      const absl::StatusOr<TypeName> type =
          ReadPrefix(prefix).ok() ? ReadType(prefix) : Unreadable(Peek());
      absl::StatusOr<Variable> one = type.ok() ? ReadDeclarator(prefix, *type) : type.status();
      parameters.push_back(one.ok() ? *std::move(one) : Variable{.problem = one.status()});
      parameters.back().is_varying = !prefix.Has("uniform");
      SkipUntil({",", ")"});
    }
    result_.entry_points.push_back({.name = function.text, .members = std::move(parameters)});
  }

  // After a type. Takes nothing unless a function follows.
  bool SkipFunction(const Prefix& prefix) {
    const size_t start = at_;
    const Token& name = Take();
    if (!name.Is("operator")) SkipAngles();
    if (name.kind != Token::Kind::kWord || (!name.Is("operator") && !Peek().Is("("))) {
      at_ = start;
      return false;
    }
    if (name.Is("main") || Find(prefix.attributes, "shader") != nullptr ||
        Find(prefix.attributes, "numthreads") != nullptr)
      ReadParameters(name);
    SkipDeclaration();
    // "float ARRAY(k, 4);" is more likely a macro that is not defined than a function.
    const bool macro =
        tokens_[at_ - 1].Is(";") && std::ranges::none_of(name.text, absl::ascii_islower);
    if (macro) at_ = start;
    return !macro;
  }

  // Declarations ------------------------------------------------------------------

  absl::Status ReadDeclaration(Prefix& prefix, std::vector<Variable>& variables) {
    static const Words kHoldNoData = {
        "__include", "__init", "__subscript", "_Static_assert", "associatedtype", "extension",
        "func", "implementing", "import", "module", "operator", "property", "static_assert",
        // Ray tracing's subobjects.
        "GlobalRootSignature", "LocalRootSignature", "ProceduralPrimitiveHitGroup",
        "RaytracingPipelineConfig", "RaytracingPipelineConfig1", "RaytracingShaderConfig",
        "StateObjectConfig", "SubobjectToExportsAssociation", "TriangleHitGroup",
        // Effects.
        "technique", "technique10", "technique11"};
    RETURN_IF_ERROR(ReadPrefix(prefix));
    if (Peek().Is(";") || IsAny(Peek(), kHoldNoData)) {
      SkipDeclaration();
      return absl::OkStatus();
    }
    if (TakeIf("typealias") || TakeIf("using")) {
      ReadAlias();
      return absl::OkStatus();
    }
    if (TakeIf("namespace")) {
      SkipUntil({"{"});
      return ReadBody(variables);
    }
    if (TakeIf("enum")) return ReadEnum(prefix);
    if (Peek().Is("let") && prefix.Has("static")) prefix.qualifiers.insert("const");
    if (TakeIf("var") || TakeIf("let")) return ReadModernVariable(prefix, variables);
    if (Peek().Is("cbuffer") || Peek().Is("tbuffer")) return ReadCbuffer(prefix, variables);
    const bool are_types = TakeIf("typedef");
    RETURN_IF_ERROR(ReadPrefix(prefix));
    const Token& first = Peek();
    const bool is_struct = IsAny(first, {"struct", "class", "interface"});
    ASSIGN_OR_RETURN(const TypeName type, is_struct ? ReadStruct(prefix) : ReadType(prefix));
    // A struct with no name, and no variable of it, would put its members into the one around it.
    if (is_struct && !AtVariableName() && type.name.text.starts_with("struct "))
      return Unreadable(first);
    if (is_struct ? !AtVariableName() : SkipFunction(prefix)) return absl::OkStatus();
    return ReadVariables(prefix, type, are_types, variables);
  }

  void ReadOrSkip(std::vector<Variable>& variables) {
    const size_t start = at_;
    Prefix prefix;
    const absl::Status status = ReadDeclaration(prefix, variables);
    if (status.ok()) return;
    at_ = start;
    SkipDeclaration();
    if (prefix.IsStored()) variables.push_back({.problem = status});
  }

  // Notes a load or a buffer's type that starts at this token, wherever it is.
  void NoteUse(size_t at) {
    static const Words kLoads = {"Load",         "LoadAligned",       "Store",
                                 "StoreAligned", "vk::RawBufferLoad", "vk::RawBufferStore"};
    at_ = at;
    const bool loads = IsAny(Peek(), kLoads);
    const bool wraps = loads || Peek().Is("Ptr") || Peek().Is("vk::BufferPointer") ||
                       Peek().text.ends_with("Buffer");
    if (wraps ? !Peek(1).Is("<") : !Peek(1).Is("*") || !result_.types.contains(Peek().text)) return;
    const absl::StatusOr<TypeName> type = ReadType({});
    if (!type.ok()) return;
    if (!loads) return result_.mentions.push_back({AtWord() ? Peek().text : "", *type});
    // The buffer comes before a dot, and may have an index.
    size_t buffer = at >= 2 && tokens_[at - 1].Is(".") ? at - 2 : at;
    for (size_t depth = 0; buffer > 0 && (depth > 0 || tokens_[buffer].Is("]")); --buffer)
      depth += (tokens_[buffer].Is("]") ? 1 : 0) - (tokens_[buffer].Is("[") ? 1 : 0);
    const bool named = buffer != at && tokens_[buffer].kind == Token::Kind::kWord;
    result_.loads.push_back({named ? tokens_[buffer].text : "", *type});
  }

  const Program& program_;
  Declarations result_;
};

}  // namespace

const Attribute* Find(const Attributes& attributes, const std::string& name) {
  const auto found = std::ranges::find(attributes, name, &Attribute::name);
  return found == attributes.end() ? nullptr : &*found;
}

Declarations Parse(const Program& program) { return Parser(program).Run(); }

}  // namespace vkmap::data::hlsl
