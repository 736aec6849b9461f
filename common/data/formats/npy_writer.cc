#include <algorithm>

#include "absl/strings/str_cat.h"
#include "common/data/formats/npy.h"
#include "common/data/formats/python_literal.h"

namespace vkmap::data {
namespace {

// How a type looks in the file.
struct Form {
  std::string descr;
  std::vector<uint64_t> shape;
  uint64_t size = 0;
  std::vector<uint64_t> offsets;  // Of each scalar.
};

Form FormOf(const Type& type, uint64_t struct_size);

Form StructForm(const Type& type, uint64_t size) {
  Form form{"["};
  const auto pad_to = [&](uint64_t offset) {
    if (offset <= form.size) return;
    absl::StrAppend(&form.descr, "('', '|V", offset - form.size, "'), ");
    form.size = offset;
  };
  for (const Member& member : type.members) {
    pad_to(member.offset.value_or(0));
    const Form field = FormOf(*member.type, member.type->size);
    absl::StrAppend(&form.descr, "(", PythonString(member.name), ", ", field.descr,
                    field.shape.empty() ? "" : ", " + PythonTuple(field.shape), "), ");
    for (const uint64_t offset : field.offsets) form.offsets.push_back(form.size + offset);
    form.size += field.size;
  }
  pad_to(size);
  form.descr += "]";
  return form;
}

Form FormOf(const Type& type, uint64_t struct_size) {
  if (type.kind == Type::Kind::kStruct) return StructForm(type, struct_size);
  if (type.kind == Type::Kind::kScalar) {
    const ScalarInfo& info = InfoOf(type.scalar == Scalar::kBf16 ? Scalar::kF32 : type.scalar);
    return {
        absl::StrCat(info.size == 1 ? "'|" : "'<", std::string(1, info.numpy_kind), info.size, "'"),
        {},
        info.size,
        {0}};
  }
  const Form element = FormOf(*type.element, type.element->size);
  Form form{element.descr, element.shape, element.size * type.count};
  for (uint64_t i = 0; i < type.count; ++i) {
    for (const uint64_t offset : element.offsets) form.offsets.push_back(i * element.size + offset);
  }
  if (type.kind == Type::Kind::kComplex) {
    form.descr = absl::StrCat("'<c", form.size, "'");
  } else {
    form.shape.insert(form.shape.begin(), type.count);
  }
  return form;
}

}  // namespace

NpyWriter::NpyWriter(const RowType& row) : row_(row) {
  Form form = FormOf(*row.type, row.stride);
  descr_ = std::move(form.descr);
  inner_shape_ = std::move(form.shape);
  offsets_ = std::move(form.offsets);
  stride_ = form.size;
  unchanged_ = stride_ == row.stride;
  for (size_t c = 0; c < offsets_.size(); ++c) {
    unchanged_ &= offsets_[c] == row.columns[c].offset && row.columns[c].scalar != Scalar::kBf16;
  }
}

std::string NpyWriter::Header(std::vector<uint64_t> shape) const {
  shape.insert(shape.end(), inner_shape_.begin(), inner_shape_.end());
  std::string dict = absl::StrCat("{'descr': ", descr_,
                                  ", 'fortran_order': False, 'shape': ", PythonTuple(shape), ", }");
  const size_t length_size = dict.size() < 65000 ? 2 : 4;
  std::string header = {'\x93', 'N', 'U', 'M', 'P', 'Y', static_cast<char>(length_size / 2), 0};
  const size_t before = header.size() + length_size;
  dict.resize(RoundUp(before + dict.size() + 1, 64) - before, ' ');
  dict.back() = '\n';
  for (size_t i = 0; i < length_size; ++i) header += static_cast<char>(dict.size() >> (8 * i));
  return header + dict;
}

Bytes NpyWriter::Convert(Bytes rows) {
  if (unchanged_) return rows;
  const uint64_t count = rows.size() / row_.stride;
  converted_.assign(count * stride_, std::byte{0});
  for (uint64_t r = 0; r < count; ++r) {
    for (size_t c = 0; c < offsets_.size(); ++c) {
      const Column& column = row_.columns[c];
      // A bf16 is the upper half of the f32 with its value.
      std::memcpy(&converted_[r * stride_ + offsets_[c] + (column.scalar == Scalar::kBf16 ? 2 : 0)],
                  &rows[r * row_.stride + column.offset], InfoOf(column.scalar).size);
    }
  }
  return converted_;
}

}  // namespace vkmap::data
