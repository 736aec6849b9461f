#include "client/inspect/type_choice.h"

#include <algorithm>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/inspect/bad_input.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/declaration.h"
#include "common/system/posix.h"

namespace vkmap::inspect {

absl::StatusOr<std::optional<data::RowType>> ReadType(const TypeChoice& choice) {
  if (!choice.type && choice.source.matrix_order) return BadInput("--matrix-order needs --as.");
  if (!choice.type) return std::nullopt;
  if (!choice.type->starts_with('@') || choice.type->starts_with("@group("))
    return data::ReadRowType(*choice.type, "--as", choice.source);
  const std::string path = choice.type->substr(1);
  const absl::StatusOr<std::string> bytes = ReadSmallFile(path, data::kMaxSpirvSize);
  if (!bytes.ok()) return BadInput(bytes.status());
  return data::ReadRowType(*bytes, path, choice.source);
}

absl::StatusOr<Contents> ContentsOf(const data::RowType& row, const std::vector<uint64_t>& shape,
                                    uint64_t size) {
  const uint64_t fit = row.RowsIn(Resolve({row.start}, size).size);
  const std::vector<uint64_t> axes = shape.empty() ? std::vector{fit} : shape;
  const uint64_t count = data::ElementCount(axes);
  if (size > 0 && (count > fit || (count == 0 && (row.start == 0 || size < row.start)))) {
    return BadInput(
        absl::StrCat("The ", size, " bytes hold ", fit, " elements of ", row.stride, " bytes",
                     shape.empty() ? "." : absl::StrCat(", and the shape has ", count, ".")));
  }
  return Contents{row.declaration, row.layout, axes};
}

absl::StatusOr<std::optional<Block>> ChooseBlock(const AllocationInfo& info,
                                                 const std::string& name) {
  if (!info.resource || info.resource->blocks.empty()) {
    if (!name.empty())
      return BadInput("--block needs --as, or a program's buffer that has a type.");
    return info.contents ? std::optional(Block{.contents = *info.contents}) : std::nullopt;
  }
  std::string choices;
  for (const Block& block : info.resource->blocks) {
    if (name.empty() || std::ranges::count(block.names, name) > 0 ||
        name == absl::StrCat("@", block.offset))
      return block;
    absl::StrAppend(&choices, "\n  ", Printable(absl::StrJoin(block.names, ", ")), ", @",
                    block.offset);
  }
  return BadInput(
      absl::StrCat(Quote(info.name), " has no block ", Quote(name), ". It has:", choices));
}

absl::StatusOr<std::optional<data::RowType>> OwnType(const AllocationInfo& info,
                                                     std::optional<Layout> layout) {
  if (!info.contents) return std::nullopt;
  return data::ParseRowType(info.contents->type, layout.value_or(info.contents->layout),
                            "the type of " + Quote(info.name));
}

}  // namespace vkmap::inspect
