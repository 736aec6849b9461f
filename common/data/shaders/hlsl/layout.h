// Lays out HLSL's and Slang's types as DXC and Slang do for Vulkan.
#ifndef VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_
#define VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_

#include <map>
#include <optional>
#include <string>
#include <vector>

#include "common/data/shaders/hlsl/parser.h"

namespace vkmap::data::hlsl {

// Which compiler is meant, and with which options.
struct Dialect {
  bool slang = false;
  bool half_is_16_bits = false;
  std::optional<MatrixOrder> matrix_order;
};

// How one buffer is laid out.
struct Rules {
  Layout layout = Layout::kStd430;
  // DXC aligns a vector only like its elements, unless it would then cross a multiple of 16 bytes.
  bool relaxed = false;
  // In the scalar layout, a struct ends with padding that the next member cannot use, as in C.
  bool padded = false;
  // Textures and buffers among the members are bound apart, and take no room.
  bool hoists = false;
  // Versions of DXC disagree on whether row_major applies here.
  bool doubts_row_major = false;
};

// True for a built-in type that is bound as a descriptor, such as a texture or a buffer.
bool IsResource(const std::string& name);
// True for Slang's and DXC's pointers. The first argument is the type that is pointed to.
bool IsPointer(const TypeName& type);

// Fails on an attribute that may change a layout and is not among `obeyed`.
absl::Status CheckAttributes(const Declarations& declarations, const Attributes& attributes,
                             std::initializer_list<std::string_view> obeyed);

// For one buffer. An error says where in the source its cause is.
class Layouter {
 public:
  Layouter(const Declarations& declarations, Dialect dialect, Rules rules)
      : declarations_(declarations), dialect_(dialect), rules_(rules) {}

  // The results are null for what holds no data.
  absl::StatusOr<TypePtr> Lay(const TypeName& type) { return Lay(type, {}, 0); }
  absl::StatusOr<TypePtr> LayStruct(const Definition& definition, uint32_t depth = 0);

  // The members that were found to be pointers.
  std::vector<Variable> pointers;

 private:
  struct Order {
    std::optional<MatrixOrder> qualifier;
    std::optional<MatrixOrder> pragma;
  };

  absl::StatusOr<TypePtr> Lay(const TypeName& type, Order order, uint32_t depth);
  absl::StatusOr<TypePtr> LayArray(const TypeName& type, Order order, uint32_t depth);
  absl::StatusOr<TypePtr> LayNumbers(const TypeName& type, Order order, uint32_t depth);
  absl::StatusOr<TypePtr> LayMatrix(const Token& name, Scalar scalar, uint64_t rows,
                                    uint64_t columns, Order order) const;
  absl::StatusOr<uint64_t> Place(const Variable& member, const Type& type, uint64_t end) const;

  const Declarations& declarations_;
  const Dialect dialect_;
  const Rules rules_;
  std::map<const Definition*, TypePtr> structs_;
  std::string member_;  // The one that is being laid out.
};

}  // namespace vkmap::data::hlsl

#endif  // VKMAP_COMMON_DATA_SHADERS_HLSL_LAYOUT_H_
