#include "client/inspect/converting.h"

#include <algorithm>
#include <numeric>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/npy.h"

namespace vkmap::inspect {
namespace {

using data::Column;
using data::RowType;

absl::Status CheckColumns(const Payload& array, const RowType& from, const RowType& to,
                          Scalars scalars) {
  const size_t in = from.columns.size();
  const size_t out = to.columns.size();
  for (size_t i = 0; i < std::max(in, out); ++i) {
    const Column& has = from.columns[i % in];
    const Column& wanted = to.columns[i % out];
    const data::ScalarInfo& a = InfoOf(has.scalar);
    const data::ScalarInfo& b = InfoOf(wanted.scalar);
    const bool fits = (a.size == b.size && a.numpy_kind == b.numpy_kind) ||
                      (has.scalar == data::Scalar::kF32 && wanted.scalar == data::Scalar::kBf16) ||
                      (scalars == Scalars::kMayDiffer && !array.opaque);
    if (!fits || (in % out != 0 && out % in != 0)) {
      return BadInput(
          absl::StrCat("The array's ", Quote(has.name), " (", a.name,
                       ") does not line up with the allocation's ", Quote(wanted.name), " (",
                       b.name, "). Both must have the same ",
                       scalars == Scalars::kMayDiffer && !array.opaque ? "number of " : "",
                       "scalars, in order."));
    }
  }
  // Fields are matched by place, so one whose name is at another place would land in the wrong
  // field.
  const std::vector<data::Member>& fields = from.type->members;
  const std::vector<data::Member>& members = to.type->members;
  for (size_t i = 0; i < fields.size() && fields.size() == members.size(); ++i) {
    if (members[i].name != fields[i].name &&
        std::ranges::count(members, fields[i].name, &data::Member::name) > 0) {
      return BadInput(absl::StrCat("The array has ", Quote(fields[i].name), " where the type has ",
                                   Quote(members[i].name), ". Put the fields in the same order."));
    }
  }
  return absl::OkStatus();
}

// The shape in rows of `out` scalars, if the array's last axes divide into such.
std::optional<std::vector<uint64_t>> Regroup(std::vector<uint64_t> shape, uint64_t in,
                                             uint64_t out) {
  if (in > out) shape.push_back(in / out);
  for (uint64_t group = out / in; group > 1; shape.pop_back()) {
    if (shape.empty()) return std::nullopt;
    if (shape.back() > group && shape.back() % group == 0) {
      shape.back() /= group;
      break;
    }
    if (shape.back() == 0 || group % shape.back() != 0) return std::nullopt;
    group /= shape.back();
  }
  return shape;
}

bool LieAlike(const RowType& from, const RowType& to) {
  const size_t in = from.columns.size();
  const size_t out = to.columns.size();
  bool alike = from.stride * out == to.stride * in;
  for (size_t i = 0; i < std::max(in, out); ++i) {
    const Column& has = from.columns[i % in];
    const Column& wanted = to.columns[i % out];
    alike &= has.scalar == wanted.scalar &&
             i / in * from.stride + has.offset == i / out * to.stride + wanted.offset;
  }
  return alike;
}

// Makes rows of `to` out of the array's scalars, of which there are `count`.
struct Converter {
  decltype(Payload::read_at) read;
  RowType from;
  RowType to;
  uint64_t count;

  absl::Status operator()(uint64_t first, MutableBytes rows) const {
    const size_t in = from.columns.size();
    const size_t out = to.columns.size();
    const uint64_t begin = first * out;
    const uint64_t end = std::min(begin + rows.size() / to.stride * out, count);
    std::vector<std::byte> source((RoundUp(end, in) / in - begin / in) * from.stride);
    RETURN_IF_ERROR(read(begin / in * from.stride, source));
    std::ranges::fill(rows, std::byte{0});
    for (uint64_t i = begin; i < end; ++i) {
      const Column& has = from.columns[i % in];
      const Column& wanted = to.columns[i % out];
      const std::byte* number = &source[(i / in - begin / in) * from.stride + has.offset];
      std::byte* place = &rows[(i / out - first) * to.stride + wanted.offset];
      if (has.scalar == wanted.scalar) {
        std::memcpy(place, number, InfoOf(has.scalar).size);
      } else if (const data::Value value = LoadValue(has.scalar, number);
                 !StoreValue(value, wanted.scalar, place)) {
        return BadInput(absl::StrCat("The array's value ", data::FormatExact(value), ", for row ",
                                     i / out, ", does not fit ", Quote(wanted.name), " (",
                                     InfoOf(wanted.scalar).name, ")."));
      }
    }
    return absl::OkStatus();
  }
};

}  // namespace

absl::StatusOr<Payload> Convert(const Payload& array, const RowType& to, Scalars scalars) {
  const RowType from = array.row.value_or(to);
  Payload result = array;
  result.row = to;
  result.opaque = false;
  // NumPy saves a type that it does not know, such as bf16, as void. Only the size can be checked.
  if (array.opaque && from.type->kind == data::Type::Kind::kArray) {
    if (from.stride == to.stride) return result;
    const data::Scalar scalar = to.columns.front().scalar;
    if (from.stride == InfoOf(scalar).size) {
      result.row = data::MakeRowType(data::MakeScalar(scalar), Layout::kScalar);
      return Convert(result, to, Scalars::kMustMatch);
    }
  }
  RETURN_IF_ERROR(CheckColumns(array, from, to, scalars));
  const size_t out = to.columns.size();
  const std::optional<std::vector<uint64_t>> shape = Regroup(array.shape, from.columns.size(), out);
  if (!shape && scalars == Scalars::kMayDiffer) {
    return BadInput(absl::StrCat("The array's shape, (", absl::StrJoin(array.shape, ", "),
                                 "), does not end in rows of the type's ", out,
                                 " numbers. Reshape it first."));
  }
  result.shape = shape.value_or(std::vector<uint64_t>());
  if (LieAlike(from, to)) return result;
  const uint64_t count = array.size / from.stride * from.columns.size();
  result.size = count / out * to.stride + (count % out == 0 ? 0 : to.columns[count % out].offset);
  result.memory.reset();
  result.read_at = InUnits(result.size, to.stride, Converter{array.read_at, from, to, count});
  return result;
}

std::vector<uint64_t> FullShape(std::vector<uint64_t> shape, const RowType& row) {
  const std::vector<uint64_t> inner = data::NpyWriter(row).inner_shape();
  shape.insert(shape.end(), inner.begin(), inner.end());
  return shape;
}

}  // namespace vkmap::inspect
