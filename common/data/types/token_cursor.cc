#include "common/data/types/token_cursor.h"

#include "absl/cleanup/cleanup.h"
#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::data {

using Kind = Token::Kind;

const Token& TokenCursor::Take() {
  const Token& token = Peek();
  if (token.kind != Kind::kEnd) ++at_;
  return token;
}

absl::Status TokenCursor::Expect(const char* text) {
  return TakeIf(text) ? absl::OkStatus() : Expected(Quote(text));
}

std::optional<MatrixOrder> TokenCursor::TakeMatrixOrder() {
  if (TakeIf("row_major")) return MatrixOrder::kRow;
  if (TakeIf("column_major")) return MatrixOrder::kColumn;
  return std::nullopt;
}

absl::Status TokenCursor::Expected(const std::string& what) const {
  return Error(Peek(),
               absl::StrCat("expected ", what, ", but found ",
                            Peek().kind == Kind::kEnd ? "the end" : Quote(Peek().text), "."));
}

absl::Status TokenCursor::CheckNesting() const {
  if (nesting_ <= kMaxDepth) return absl::OkStatus();
  return Error(Peek(), absl::StrCat("this nests deeper than the limit of ", kMaxDepth, " levels."));
}

absl::StatusOr<TypePtr> TokenCursor::WithinLimits(TypePtr type, const Token& start) const {
  const std::string problem = ExceededLimit(*type);
  if (!problem.empty()) return Error(start, "this type " + problem);
  return type;
}

void TokenCursor::Define(const std::string& name, uint64_t value) {
  const auto [entry, added] = constants_.emplace(name, value);
  if (!added && entry->second != value) entry->second.reset();
}

absl::StatusOr<uint64_t> TokenCursor::ParseInteger() {
  ASSIGN_OR_RETURN(uint64_t value, ParseSum());
  while ((Peek().Is("<") || Peek().Is(">")) && Peek(1).text == Peek().text) {
    const Token& sign = Take();
    Take();
    ASSIGN_OR_RETURN(const uint64_t bits, ParseSum());
    if (bits >= 32) return Error(sign, "this shifts by 32 bits or more.");
    value = sign.Is("<") ? SaturatingMultiply(value, uint64_t{1} << bits) : value >> bits;
  }
  return value;
}

absl::StatusOr<uint64_t> TokenCursor::ParseSum() {
  ASSIGN_OR_RETURN(uint64_t sum, ParseProduct());
  while (Peek().Is("+") || Peek().Is("-")) {
    const Token& sign = Take();
    ASSIGN_OR_RETURN(const uint64_t term, ParseProduct());
    if (sign.Is("-") && term > sum) return Error(sign, "the result is negative.");
    sum = sign.Is("+") ? SaturatingAdd(sum, term) : sum - term;
  }
  return sum;
}

absl::StatusOr<uint64_t> TokenCursor::ParseProduct() {
  ASSIGN_OR_RETURN(uint64_t product, ParseFactor());
  while (Peek().Is("*") || Peek().Is("/") || Peek().Is("%")) {
    const Token& sign = Take();
    ASSIGN_OR_RETURN(const uint64_t factor, ParseFactor());
    if (sign.Is("*")) {
      product = SaturatingMultiply(product, factor);
    } else if (factor != 0) {
      product = sign.Is("/") ? product / factor : product % factor;
    } else {
      return Error(sign, "this divides by zero.");
    }
  }
  return product;
}

absl::StatusOr<uint64_t> TokenCursor::ParseFactor() {
  // A cast, in either form, changes nothing.
  const auto is_integer = [](const Token& token) { return token.Is("int") || token.Is("uint"); };
  if (Peek().Is("(") && is_integer(Peek(1)) && Peek(2).Is(")")) at_ += 3;
  if (is_integer(Peek()) && Peek(1).Is("(")) Take();
  if (TakeIf("(")) {
    const absl::Cleanup leave = [&] { --nesting_; };
    ++nesting_;
    RETURN_IF_ERROR(CheckNesting());
    ASSIGN_OR_RETURN(const uint64_t value, ParseInteger());
    RETURN_IF_ERROR(Expect(")"));
    return value;
  }
  if (Peek().kind == Kind::kNumber) {
    std::string_view digits = Peek().text;
    if (digits.find_last_of("uUi") == digits.size() - 1) digits.remove_suffix(1);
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

}  // namespace vkmap::data
