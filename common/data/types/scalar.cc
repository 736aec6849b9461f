#include "common/data/types/scalar.h"

#include <algorithm>
#include <charconv>
#include <cmath>
#include <limits>

#include "absl/strings/numbers.h"
#include "absl/strings/str_format.h"

namespace vkmap::data {

namespace {

// The nearest 16-bit float with this many bits of fraction. Ties go to the even one.
uint16_t ToSmallFloat(double value, int fraction_bits) {
  const int bias = (1 << (14 - fraction_bits)) - 1;
  const uint32_t infinity = (2 * bias + 1) << fraction_bits;
  const uint32_t sign = std::signbit(value) ? 0x8000 : 0;
  if (!std::isfinite(value))
    return sign | infinity | (std::isnan(value) ? 1 << (fraction_bits - 1) : 0);
  const int exponent = value == 0 ? 1 - bias : std::max(std::ilogb(value), 1 - bias);
  // The leading bit, and any carry, add to the exponent's field.
  const auto units =
      static_cast<uint32_t>(std::nearbyint(std::ldexp(std::abs(value), fraction_bits - exponent)));
  return sign | std::min(((exponent + bias - 1) << fraction_bits) + units, infinity);
}

}  // namespace

Value LoadValue(Scalar scalar, const std::byte* at) {
  return WithStoredType(scalar, [&](auto stored) { return ToValue(Load<decltype(stored)>(at)); });
}

bool StoreValue(const Value& value, Scalar scalar, std::byte* at) {
  const long double exact = ToExact(value);
  return WithStoredType(scalar, [&]<typename Stored>(Stored stored) {
    if constexpr (std::is_integral_v<Stored>) {
      const long double most = scalar == Scalar::kB8 ? 1 : std::numeric_limits<Stored>::max();
      if (!(exact >= std::numeric_limits<Stored>::min() && exact <= most) ||
          exact != std::trunc(exact))
        return false;
      stored = static_cast<Stored>(exact);
    } else if constexpr (std::is_floating_point_v<Stored>) {
      stored = static_cast<Stored>(exact);
    } else {
      stored.bits = ToSmallFloat(static_cast<double>(exact), scalar == Scalar::kF16 ? 10 : 7);
    }
    std::memcpy(at, &stored, sizeof stored);
    return std::isinf(exact) || !std::isinf(static_cast<Loaded<Stored>>(stored));
  });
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

std::string FormatAs(Scalar scalar, const Value& value, bool hex) {
  const ScalarInfo& info = InfoOf(scalar);
  if (scalar == Scalar::kAddress || (hex && info.numpy_kind != 'f' && scalar != Scalar::kBf16)) {
    uint64_t bits = 0;
    StoreValue(value, scalar, reinterpret_cast<std::byte*>(&bits));
    return absl::StrFormat("0x%0*x", 2 * info.size, bits);
  }
  const double exact = ToDouble(value);
  for (int digits = 1; digits <= 5 && (scalar == Scalar::kF16 || scalar == Scalar::kBf16);
       ++digits) {
    double shorter = 0;
    std::array<std::byte, 2> stored{};
    if (absl::SimpleAtod(absl::StrFormat("%.*g", digits, exact), &shorter) &&
        StoreValue(shorter, scalar, stored.data()) &&
        ToDouble(LoadValue(scalar, stored.data())) == exact) {
      return FormatExact(shorter);
    }
  }
  return FormatExact(value);
}

std::string FormatBrief(double value, int digits) {
  std::string exact = FormatExact(value);
  return exact.size() <= 8 ? exact : absl::StrFormat("%.*g", digits, value);
}

}  // namespace vkmap::data
