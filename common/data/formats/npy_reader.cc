#include <algorithm>
#include <utility>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/npy.h"
#include "common/data/formats/python_literal.h"
#include "common/data/types/declaration.h"

namespace vkmap::data {
namespace {

constexpr uint64_t kMaxHeaderSize = 256 * kKiB;
constexpr size_t kMaxAxes = 64;

absl::Status Bad(const std::string& problem) { return absl::InvalidArgumentError(problem); }

absl::StatusOr<std::vector<uint64_t>> ReadShape(const Literal& literal) {
  std::vector<uint64_t> shape;
  for (const Literal& axis : literal.items) {
    if (axis.kind == Literal::Kind::kNumber) shape.push_back(axis.number);
  }
  if (literal.kind != Literal::Kind::kList || shape.size() != literal.items.size() ||
      shape.size() > kMaxAxes) {
    return Bad(absl::StrCat("a shape is not a tuple of up to ", kMaxAxes, " numbers."));
  }
  return shape;
}

// A dtype, as a declaration in the scalar layout.
struct Dtype {
  std::string declaration;
  uint64_t size = 0;
  std::vector<bool> big_endian;  // For each scalar.
  bool opaque = false;           // In part or whole.
  bool is_void = false;
};

absl::StatusOr<Dtype> ReadSimpleDtype(std::string text) {
  const bool big = text.starts_with('>');
  if (text.find_first_of("<>|=") == 0) text.erase(0, 1);
  if (text.starts_with('O')) return Bad("it holds Python objects, which are not plain data.");
  uint64_t size = 0;
  if (text.size() >= 2 && absl::SimpleAtoi(text.substr(1), &size)) {
    if (text[0] == 'V') {
      return Dtype{absl::StrCat("u8[", size, "]"), size,
                   std::vector<bool>(std::min(size, kMaxColumns + 1)), true, true};
    }
    if (text[0] == 'c' && (size == 8 || size == 16))
      return Dtype{absl::StrCat("c", 8 * size), size, {big, big}};
    for (const ScalarInfo& scalar : kScalars) {
      if (scalar.numpy_kind != 0 && scalar.numpy_kind == text[0] && scalar.size == size) {
        return Dtype{scalar.name, size, {big}};
      }
    }
  }
  return Bad(absl::StrCat("its dtype ", Quote(text),
                          " is not a boolean, integer, float or complex ", "type that a GPU has."));
}

absl::StatusOr<Dtype> ReadDtype(const Literal& descr);

absl::Status AddField(const Literal& field, Dtype& record) {
  if (field.kind != Literal::Kind::kList || field.items.size() < 2)
    return Bad("a field of its dtype is malformed.");
  const Literal& label = field.items[0];  // A name, or a title and a name.
  const std::string& name = label.items.empty() ? label.text : label.items.back().text;
  ASSIGN_OR_RETURN(const Dtype type, ReadDtype(field.items[1]));
  std::vector<uint64_t> shape;
  if (field.items.size() > 2) {
    ASSIGN_OR_RETURN(shape, ReadShape(field.items[2]));
  }
  const uint64_t count = ElementCount(shape);
  const uint64_t offset = record.size;
  record.size = SaturatingAdd(offset, SaturatingMultiply(type.size, count));
  if (type.declaration.empty() || (type.is_void && name.empty()))
    return absl::OkStatus();  // Padding.
  record.opaque |= type.opaque;
  if (SaturatingMultiply(type.big_endian.size(), count) > kMaxColumns - record.big_endian.size()) {
    return Bad(absl::StrCat("its dtype has more than the limit of ", kMaxColumns, " scalars."));
  }
  absl::StrAppend(&record.declaration, "layout(offset = ", offset, ") ", type.declaration, " ",
                  QuotedName(name));
  for (const uint64_t axis : shape) absl::StrAppend(&record.declaration, "[", axis, "]");
  record.declaration += "; ";
  for (uint64_t i = 0; i < count; ++i) {
    record.big_endian.insert(record.big_endian.end(), type.big_endian.begin(),
                             type.big_endian.end());
  }
  return absl::OkStatus();
}

absl::StatusOr<Dtype> ReadDtype(const Literal& descr) {
  if (descr.kind == Literal::Kind::kString) return ReadSimpleDtype(descr.text);
  Dtype record;
  for (const Literal& field : descr.items) RETURN_IF_ERROR(AddField(field, record));
  if (record.declaration.empty()) return record;
  record.declaration =
      absl::StrCat("layout(size = ", record.size, ") struct { ", record.declaration, "}");
  return record;
}

// Removes the header from `file`, and returns it as UTF-8.
absl::StatusOr<std::string> TakeHeader(Bytes& file) {
  const std::string_view text(reinterpret_cast<const char*>(file.data()), file.size());
  if (text.size() < 12 || !text.starts_with("\x93NUMPY")) {
    return Bad("it is not a .npy file. --raw takes it as plain bytes.");
  }
  const int version = static_cast<uint8_t>(text[6]);
  if (version < 1 || version > 3)
    return Bad(absl::StrCat("its format version, ", version, ", is not 1, 2 or 3."));
  const size_t start = version == 1 ? 10 : 12;
  const uint64_t size = version == 1 ? Load<uint16_t>(&file[8]) : Load<uint32_t>(&file[8]);
  if (size > kMaxHeaderSize)
    return Bad("its header is larger than the limit of " + FormatSize(kMaxHeaderSize) + ".");
  if (size > file.size() - start) return Bad("it ends inside its header.");
  file = file.subspan(start + size);
  if (version == 3) return std::string(text.substr(start, size));
  std::string header;
  for (const char latin1 : text.substr(start, size))
    AppendUtf8(static_cast<uint8_t>(latin1), header);
  return header;
}

}  // namespace

absl::StatusOr<NpyArray> ParseNpy(Bytes file) {
  ASSIGN_OR_RETURN(const std::string dict, TakeHeader(file));
  return ParseNpy(dict, file);
}

absl::StatusOr<NpyArray> ParseNpy(const std::string& dict, Bytes file) {
  const Literal header = ParseLiteral(dict).value_or(Literal{});
  const Literal* descr = header.Find("descr");
  const Literal* order = header.Find("fortran_order");
  const Literal* shape = header.Find("shape");
  if (descr == nullptr || order == nullptr || shape == nullptr ||
      order->kind != Literal::Kind::kNumber) {
    return Bad("its header is not a dict of descr, fortran_order and shape, or nests too deeply.");
  }
  ASSIGN_OR_RETURN(const Dtype dtype, ReadDtype(*descr));
  if (dtype.declaration.empty()) return Bad("its dtype holds no numbers.");
  NpyArray array{.fortran_order = order->number != 0, .opaque = dtype.opaque};
  ASSIGN_OR_RETURN(array.row, ParseRowType(dtype.declaration, Layout::kScalar, "its dtype"));
  ASSIGN_OR_RETURN(array.shape, ReadShape(*shape));
  for (size_t i = 0; i < array.row.columns.size(); ++i) {
    if (dtype.big_endian[i]) array.big_endian.push_back(array.row.columns[i]);
  }
  const uint64_t size = SaturatingMultiply(ElementCount(array.shape), array.row.stride);
  if (size > file.size()) {
    return Bad(absl::StrCat("it is cut short: its shape needs ", size, " bytes, and it has ",
                            file.size(), "."));
  }
  array.data = file.first(size);
  return array;
}

void NpyArray::Read(uint64_t first, MutableBytes out) const {
  const uint64_t stride = row.stride;
  if (!fortran_order) std::ranges::copy(data.subspan(first * stride, out.size()), out.begin());
  for (uint64_t at = 0; at < out.size() && (fortran_order || !big_endian.empty()); at += stride) {
    if (fortran_order) {
      uint64_t index = first + at / stride;
      uint64_t place = 0;
      for (auto axis = shape.rbegin(); axis != shape.rend(); index /= *axis++) {
        place = place * *axis + index % *axis;
      }
      std::memcpy(&out[at], &data[place * stride], stride);
    }
    for (const Column& column : big_endian) {
      std::ranges::reverse(out.subspan(at + column.offset, InfoOf(column.scalar).size));
    }
  }
}

}  // namespace vkmap::data
