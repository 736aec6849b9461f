#include "common/data/types/scalar.h"

#include <bit>
#include <charconv>
#include <cmath>

#include "absl/strings/str_format.h"

namespace vkmap::data {

Half::operator float() const {
  const uint32_t sign = (bits & 0x8000U) << 16;
  const uint32_t shifted = (bits & 0x7fffU) << 13;
  if ((bits & 0x7c00) == 0x7c00) return std::bit_cast<float>(sign | 0x7f800000 | shifted);
  // The product corrects the exponent's bias, and normalizes a subnormal.
  return std::bit_cast<float>(sign | shifted) * 0x1p112F;
}

BrainFloat::operator float() const { return std::bit_cast<float>(uint32_t{bits} << 16); }

Value LoadValue(Scalar scalar, const std::byte* at) {
  return WithStoredType(scalar, [&](auto stored) { return ToValue(Load<decltype(stored)>(at)); });
}

double ToDouble(const Value& value) {
  return std::visit([](auto number) { return static_cast<double>(number); }, value);
}

std::string FormatExact(const Value& value) {
  if (std::isnan(ToDouble(value))) return "nan";
  std::array<char, 32> text{};
  const auto print = [&](auto number) {
    return std::to_chars(text.begin(), text.end(), number).ptr;
  };
  return {text.data(), std::visit(print, value)};
}

std::string FormatBrief(const Value& value) {
  std::string exact = FormatExact(value);
  const bool integer =
      std::holds_alternative<uint64_t>(value) || std::holds_alternative<int64_t>(value);
  return integer || exact.size() <= 8 ? exact : absl::StrFormat("%.7g", ToDouble(value));
}

}  // namespace vkmap::data
