// What the parsers of declarations and of WGSL share.
#ifndef VKMAP_COMMON_DATA_TYPES_TOKEN_CURSOR_H_
#define VKMAP_COMMON_DATA_TYPES_TOKEN_CURSOR_H_

#include <algorithm>
#include <map>
#include <optional>
#include <utility>

#include "common/data/types/lexer.h"
#include "common/data/types/type.h"

namespace vkmap::data {

// A place in a list of tokens, and the errors of a parser that is there.
class TokenCursor {
 protected:
  TokenCursor(std::vector<Token> tokens, std::string origin)
      : tokens_(std::move(tokens)), origin_(std::move(origin)) {}

  const Token& Peek(size_t ahead = 0) const {
    return tokens_[std::min(at_ + ahead, tokens_.size() - 1)];
  }
  const Token& Take();
  bool TakeIf(const char* text) { return Peek().Is(text) && Take().kind != Token::Kind::kEnd; }
  absl::Status Expect(const char* text);
  // Takes row_major or column_major, if one of them is next.
  std::optional<MatrixOrder> TakeMatrixOrder();

  absl::Status Error(const Token& token, const std::string& problem) const {
    return ErrorAt(origin_, token, problem);
  }
  absl::Status Expected(const std::string& what) const;

  // Fails if nesting_ is beyond kMaxDepth.
  absl::Status CheckNesting() const;
  absl::StatusOr<TypePtr> WithinLimits(TypePtr type, const Token& start) const;

  // An integer expression, which saturates. A sum has shifts only inside parentheses.
  absl::StatusOr<uint64_t> ParseInteger();
  absl::StatusOr<uint64_t> ParseSum();
  bool IsConstant(const std::string& name) const { return constants_.contains(name); }
  // Conditionals are not evaluated, so a name with two values has none.
  void Define(const std::string& name, uint64_t value);

  std::vector<Token> tokens_;
  const std::string origin_;
  size_t at_ = 0;
  uint32_t nesting_ = 0;

 private:
  absl::StatusOr<uint64_t> ParseProduct();
  absl::StatusOr<uint64_t> ParseFactor();

  std::map<std::string, std::optional<uint64_t>> constants_;
};

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_TOKEN_CURSOR_H_
