#include "common/data/shaders/excerpt.h"

#include <algorithm>
#include <map>
#include <span>
#include <utility>

namespace vkmap::data {
namespace {

using Tokens = std::span<const Token>;

// Removes a preprocessor line, with its continuations, from the front of `rest`.
Tokens TakeDirective(Tokens& rest) {
  size_t size = 1;
  while (rest[size].kind != Token::Kind::kEnd &&
         (rest[size].line == rest[size - 1].line || rest[size - 1].Is("\\")))
    ++size;
  return std::exchange(rest, rest.subspan(size)).first(size);
}

struct Declaration {
  std::vector<const Token*> tokens;  // Without any preprocessor lines among them.
  std::string name;                  // What it defines, if that is a type or a constant.
  bool buffer = false;
  bool function = false;
};

// Reads declarations at the top level. Each ends with a semicolon, or with the brace of a function.
class Splitter {
 public:
  void Add(const Token& token) {
    if (std::exchange(ended_, false) && !token.Is(";")) declarations.emplace_back();
    Declaration& current = declarations.back();
    const Token* last = current.tokens.empty() ? nullptr : current.tokens.back();
    current.tokens.push_back(&token);
    if (braces_ == 0) Classify(token, last, current);
    braces_ += token.Is("{") ? 1 : token.Is("}") ? -1 : 0;
    if (braces_ > 0) return;
    ended_ = token.Is(";") || (token.Is("}") && current.function);
  }

  std::vector<Declaration> declarations{1};

 private:
  static void Classify(const Token& token, const Token* last, Declaration& current) {
    current.buffer |= token.Is("buffer") || token.Is("uniform");
    if (last == nullptr) return;
    if (last->Is("struct") || (current.name.empty() && last->kind == Token::Kind::kWord &&
                               (token.Is("=") || token.Is(";")))) {
      current.name = last->Is("struct") ? token.text : last->text;
    }
    current.function |= token.Is("{") && last->Is(")");
  }

  int braces_ = 0;
  bool ended_ = false;
};

}  // namespace

std::string Excerpt(const std::string& source, const std::vector<Token>& tokens) {
  std::string excerpt = source;
  const auto blank = [&](const Token& token) {
    for (size_t at = token.begin; at < token.end; ++at)
      excerpt[at] = excerpt[at] == '\n' ? '\n' : ' ';
  };
  Splitter splitter;
  std::vector<const Token*> needed;  // Words whose definitions must stay.
  for (Tokens rest = tokens; rest.front().kind != Token::Kind::kEnd;) {
    if (!rest.front().Is("#")) {
      splitter.Add(std::exchange(rest, rest.subspan(1)).front());
      continue;
    }
    const Tokens line = TakeDirective(rest);
    for (const Token& token : line) needed.push_back(&token);
    // An extension that glslang lacks is then only a warning.
    if (line.back().Is("require")) excerpt.replace(line.back().begin, 7, "enable ");
  }

  std::multimap<std::string, const Declaration*> unused;
  for (const Declaration& declaration : splitter.declarations) {
    if (declaration.buffer && !declaration.function) {
      needed.insert(needed.end(), declaration.tokens.begin(), declaration.tokens.end());
    } else {
      unused.emplace(declaration.function ? "" : declaration.name, &declaration);
    }
  }
  for (size_t i = 0; i < needed.size(); ++i) {
    while (const auto found = needed[i]->text.empty() ? decltype(unused)::node_type()
                                                      : unused.extract(needed[i]->text)) {
      needed.insert(needed.end(), found.mapped()->tokens.begin(), found.mapped()->tokens.end());
    }
  }
  for (const auto& [name, declaration] : unused) {
    for (const Token* token : declaration->tokens) blank(*token);
  }
  return excerpt;
}

}  // namespace vkmap::data
