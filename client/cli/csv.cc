#include "client/cli/csv.h"

#include "absl/strings/str_replace.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::cli {
namespace {

std::string CsvName(const std::string& name) {
  std::string text = Printable(name);
  if (text.find_first_of("=+-@") == 0)
    text.insert(text.begin(), '\'');  // Or a spreadsheet would run it.
  if (text.find_first_of(",\";") == std::string::npos) return text;
  return '"' + absl::StrReplaceAll(text, {{"\"", "\"\""}}) + '"';
}

}  // namespace

absl::Status WriteCsv(const inspect::Selection& selection, bool hex,
                      absl::FunctionRef<absl::Status(std::string_view)> write,
                      const TransferOptions& options) {
  std::string out;
  for (const data::Column& column : selection.row.columns) out += CsvName(column.name) + ',';
  out.back() = '\n';
  RETURN_IF_ERROR(write(out));
  const auto add = [&](Bytes rows) {
    out.clear();
    for (uint64_t at = 0; at < rows.size(); at += selection.row.stride) {
      AppendValues(
          selection.row, &rows[at],
          [&](data::Scalar scalar, const data::Value& value) {
            return scalar == data::Scalar::kF16 || scalar == data::Scalar::kBf16
                       ? data::FormatExact(value)
                       : FormatAs(scalar, value, hex);
          },
          out);
      out += '\n';
    }
    return write(out);
  };
  return selection.ForEachBlock(add, options).status();
}

}  // namespace vkmap::cli
