// Rows as comma-separated values.
#ifndef VKMAP_CLIENT_CLI_CSV_H_
#define VKMAP_CLIENT_CLI_CSV_H_

#include <string>
#include <string_view>

#include "absl/functional/function_ref.h"
#include "client/inspect/selection.h"

namespace vkmap::cli {

// The values of one row, with commas between them.
template <typename Format>
void AppendValues(const data::RowType& type, const std::byte* row, Format format,
                  std::string& out) {
  for (const data::Column& column : type.columns) {
    out += format(column.scalar, column.Load(row));
    out += ',';
  }
  out.pop_back();
}

// A line of the fields' names, and one for each row.
absl::Status WriteCsv(const inspect::Selection& selection, bool hex,
                      absl::FunctionRef<absl::Status(std::string_view)> write,
                      const TransferOptions& options);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_CSV_H_
