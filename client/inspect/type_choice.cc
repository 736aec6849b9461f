#include "client/inspect/type_choice.h"

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "common/base/status_macros.h"
#include "common/data/types/declaration.h"
#include "common/system/text_file.h"

namespace vkmap::inspect {

absl::StatusOr<std::optional<data::RowType>> ReadType(const TypeChoice& choice) {
  const Layout layout = choice.layout.value_or(Layout::kStd430);
  if (!choice.type) return std::nullopt;
  if (!choice.type->starts_with('@'))
    return data::ParseRowType(DecodeText(*choice.type), layout, "--as");
  const std::string path = choice.type->substr(1);
  const absl::StatusOr<std::string> text = ReadTextFile(path);
  if (!text.ok()) return BadInput(text.status());
  return data::ParseRowType(*text, layout, path);
}

absl::StatusOr<std::optional<Contents>> ChooseContents(const TypeChoice& choice,
                                                       const std::vector<uint64_t>& shape,
                                                       uint64_t size) {
  const Layout layout = choice.layout.value_or(Layout::kStd430);
  ASSIGN_OR_RETURN(const std::optional<data::RowType> row, ReadType(choice));
  if (!row) {
    if (choice.layout || !shape.empty()) return BadInput("--layout and --shape need --as.");
    return std::nullopt;
  }
  const uint64_t fit = row->RowsIn(size);
  const std::vector<uint64_t> axes = shape.empty() ? std::vector{fit} : shape;
  if (const uint64_t count = data::ElementCount(axes); size > 0 && (count == 0 || count > fit)) {
    return BadInput(
        absl::StrCat("The ", size, " bytes hold ", fit, " elements of ", row->stride, " bytes",
                     shape.empty() ? "." : absl::StrCat(", and the shape has ", count, ".")));
  }
  return Contents{row->declaration, layout, axes};
}

}  // namespace vkmap::inspect
