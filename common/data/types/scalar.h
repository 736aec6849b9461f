// The scalar types, and their values.
#ifndef VKMAP_COMMON_DATA_TYPES_SCALAR_H_
#define VKMAP_COMMON_DATA_TYPES_SCALAR_H_

#include <array>
#include <bit>
#include <cstddef>
#include <cstdint>
#include <cstring>
#include <span>
#include <string>
#include <type_traits>
#include <variant>

namespace vkmap::data {

enum class Scalar {
  kU8,
  kU16,
  kU32,
  kU64,
  kI8,
  kI16,
  kI32,
  kI64,
  kF16,
  kBf16,
  kF32,
  kF64,
  kB8,
  kAddress
};

struct ScalarInfo {
  const char* name;
  uint32_t size;
  char numpy_kind;  // 0 if NumPy has none.
};

inline constexpr std::array<ScalarInfo, 14> kScalars = {{
    {"u8", 1, 'u'},
    {"u16", 2, 'u'},
    {"u32", 4, 'u'},
    {"u64", 8, 'u'},
    {"i8", 1, 'i'},
    {"i16", 2, 'i'},
    {"i32", 4, 'i'},
    {"i64", 8, 'i'},
    {"f16", 2, 'f'},
    {"bf16", 2, 0},
    {"f32", 4, 'f'},
    {"f64", 8, 'f'},
    {"b8", 1, 'b'},
    {"address", 8, 'u'},  // Of the device, shown in hex.
}};

constexpr const ScalarInfo& InfoOf(Scalar scalar) { return kScalars[static_cast<size_t>(scalar)]; }

// The 16-bit floats, which become float when they are loaded.
struct Half {
  uint16_t bits;

  // Without a branch, so that loops over it are vectorized.
  explicit operator float() const {
    const uint32_t magnitude = bits & 0x7fffU;
    const uint32_t bias = magnitude >= 0x7c00 ? 255 - 31 : 127 - 15;
    const float value = magnitude < 0x400
                            ? static_cast<float>(static_cast<int32_t>(magnitude)) * 0x1p-24F
                            : std::bit_cast<float>((magnitude << 13) + (bias << 23));
    return std::bit_cast<float>(std::bit_cast<uint32_t>(value) | (bits & 0x8000U) << 16);
  }
};
struct BrainFloat {
  uint16_t bits;

  explicit operator float() const { return std::bit_cast<float>(uint32_t{bits} << 16); }
};

template <typename Stored>
using Loaded = std::conditional_t<std::is_arithmetic_v<Stored>, Stored, float>;

template <typename Stored>
Loaded<Stored> Load(const std::byte* at) {
  Stored stored;
  std::memcpy(&stored, at, sizeof stored);
  return static_cast<Loaded<Stored>>(stored);
}

// Values that lie `step` bytes apart.
template <typename Stored>
struct Strided {
  const std::byte* first;
  uint64_t step;
  uint64_t count;

  Loaded<Stored> operator[](uint64_t i) const { return Load<Stored>(first + i * step); }
};

// Loads values that lie `stride` bytes apart.
template <typename Stored>
void LoadColumn(const std::byte* first, size_t stride, std::span<Loaded<Stored>> out) {
  if (std::is_arithmetic_v<Stored> && stride == sizeof(Stored)) {
    std::memcpy(out.data(), first, out.size_bytes());
    return;
  }
  for (size_t i = 0; i < out.size(); ++i) out[i] = Load<Stored>(first + i * stride);
}

// Calls `visit` with a value of the C++ type that stores `scalar`.
template <typename Visit>
auto WithStoredType(Scalar scalar, Visit visit) {
  // clang-format off
  switch (scalar) {
    case Scalar::kU16: return visit(uint16_t{});
    case Scalar::kU32: return visit(uint32_t{});
    case Scalar::kU64:
    case Scalar::kAddress: return visit(uint64_t{});
    case Scalar::kI8: return visit(int8_t{});
    case Scalar::kI16: return visit(int16_t{});
    case Scalar::kI32: return visit(int32_t{});
    case Scalar::kI64: return visit(int64_t{});
    case Scalar::kF16: return visit(Half{});
    case Scalar::kBf16: return visit(BrainFloat{});
    case Scalar::kF32: return visit(float{});
    case Scalar::kF64: return visit(double{});
    default: return visit(uint8_t{});
  }
  // clang-format on
}

// Any scalar's value, without loss.
using Value = std::variant<uint64_t, int64_t, float, double>;

template <typename T>
Value ToValue(T number) {
  if constexpr (std::is_floating_point_v<T>) {
    return number;
  } else if constexpr (std::is_signed_v<T>) {
    return int64_t{number};
  } else {
    return uint64_t{number};
  }
}

Value LoadValue(Scalar scalar, const std::byte* at);
// Stores a float as the nearest one. False if `value` is beyond the range of `scalar`, or has a
// fraction that an integer would lose.
bool StoreValue(const Value& value, Scalar scalar, std::byte* at);
double ToDouble(const Value& value);
inline long double ToExact(const Value& value) {
  return std::visit([](auto number) { return static_cast<long double>(number); }, value);
}

// The shortest text that reads back as the same value; or "nan", "inf", "-inf".
std::string FormatExact(const Value& value);
// The same for a value of `scalar`, so a 16-bit float takes fewer digits. With `hex`, an integer's
// bits.
std::string FormatAs(Scalar scalar, const Value& value, bool hex = false);
// For what is computed from values, such as a mean.
std::string FormatBrief(double value, int digits = 7);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_TYPES_SCALAR_H_
