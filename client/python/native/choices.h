// What a user says of some data, from keywords that are named like the command's options.
#ifndef VKMAP_CLIENT_PYTHON_NATIVE_CHOICES_H_
#define VKMAP_CLIENT_PYTHON_NATIVE_CHOICES_H_

#include "client/inspect/selection.h"
#include "client/inspect/storing.h"
#include "client/python/native/casters.h"

namespace vkmap::python {

template <>
inline constexpr std::array kNames<data::MatrixOrder> = {"row", "column"};

VKMAP_RECORD(data::CompileOptions, defines, include_folders, half_is_16_bits);
VKMAP_RECORD(data::SourceOptions, block, layout, matrix_order, compile);
VKMAP_RECORD(inspect::TypeChoice, type, source);
VKMAP_RECORD(inspect::TexelChoice, mip, layer, format, width, height, pitch);
VKMAP_RECORD(inspect::RowChoice, as, texels, offset, row, size, count, shape, untyped_row_size,
             raw);
VKMAP_RECORD(inspect::NewAllocation, name, memory, ttl, as, shape);

}  // namespace vkmap::python

// A name, or a VkFormat.
template <>
struct pybind11::detail::type_caster<vkmap::data::Format> {
  PYBIND11_TYPE_CASTER(vkmap::data::Format, const_name("str | int"));

  bool load(handle source, bool /*convert*/) {
    if (!isinstance<str>(source)) {
      const auto* known = vkmap::data::FindFormat(vkmap::python::Load<uint32_t>("format", source));
      if (known != nullptr) value = *known;
      return known != nullptr;
    }
    const auto parsed =
        vkmap::data::ParseFormat(vkmap::python::Load<std::string>("format", source));
    if (!parsed.ok()) vkmap::python::Raise(parsed.status());
    value = *parsed;
    return true;
  }
};

#endif  // VKMAP_CLIENT_PYTHON_NATIVE_CHOICES_H_
