// summary.
#include <algorithm>

#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/row_table.h"
#include "client/inspect/summarizing.h"

namespace vkmap::cli {
namespace {

using data::ColumnSummary;
using inspect::Selection;

std::string Sparkline(const std::array<uint64_t, 16>& bins) {
  const uint64_t most = std::max<uint64_t>(*std::ranges::max_element(bins), 1);
  std::string line = "|";
  for (const uint64_t count : bins) {
    // Rounded up, so that no bin with anything in it looks empty.
    AppendUtf8(count == 0 ? U' ' : U'\u2580' + (8 * count + most - 1) / most, line);
  }
  return line + "|";
}

Json FieldsOf(const Selection& selection, const data::Column& column,
              const ColumnSummary& summary) {
  Json fields = {
      {"name", column.name}, {"type", InfoOf(column.scalar).name}, {"count", summary.count}};
  const auto add_extreme = [&](const std::string& key,
                               const std::optional<data::Extreme>& extreme) {
    fields[key] = extreme ? ToJson(column.scalar, extreme->value) : Json();
    fields["first_" + key] = extreme ? Json(selection.first_row + extreme->first) : Json();
  };
  const auto add_count = [&](const char* key, const char* first_key, data::Occurrences found) {
    fields[key] = found.count;
    fields[first_key] = found.count > 0 ? Json(selection.first_row + found.first) : Json();
  };
  add_extreme("min", summary.min);
  add_extreme("max", summary.max);
  fields["mean"] = summary.mean ? ToJson(*summary.mean) : Json();
  add_count("zeros", "first_zero", summary.zeros);
  add_count("nans", "first_nan", summary.nans);
  add_count("infinities", "first_infinity", summary.infinities);
  fields["histogram"] = summary.histogram;
  return fields;
}

std::vector<std::string> CellsOf(const Selection& selection, const data::Column& column,
                                 const ColumnSummary& summary, bool hex) {
  const auto extreme = [&](const std::optional<data::Extreme>& found) {
    return found ? FormatAs(column.scalar, found->value, hex) : "-";
  };
  const auto count = [&](data::Occurrences found) {
    return found.count == 0
               ? "0"
               : absl::StrCat(found.count, selection.surface ? " at " : " (row ",
                              selection.Label(found.first), selection.surface ? "" : ")");
  };
  return {column.name,
          extreme(summary.min),
          extreme(summary.max),
          summary.mean ? FormatMean(summary) : "-",
          count(summary.zeros),
          count(summary.nans),
          count(summary.infinities),
          Sparkline(summary.histogram)};
}

class Summary final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddHex(syntax, hex_);
    AddRows(syntax, rows_);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Selection selection, context.Select(name_, rows_));
    ASSIGN_OR_RETURN(const data::Statistics statistics,
                     Summarize(selection, ProgressBar().options()));
    Json fields = Json::array();
    Table table({"FIELD", "MIN", "MAX", "MEAN", "ZEROS", "NANS", "INFINITIES",
                 statistics.sampled ? "HISTOGRAM (SAMPLED)" : "HISTOGRAM"},
                "lrrrrrrl");
    for (size_t c = 0; c < selection.row.columns.size(); ++c) {
      fields.push_back(FieldsOf(selection, selection.row.columns[c], statistics.columns[c]));
      table.AddText(CellsOf(selection, selection.row.columns[c], statistics.columns[c], hex_));
    }
    ASSIGN_OR_RETURN(const auto header, ShowHeader(selection, hex_));
    Json result = {{"rows", selection.rows}, {"sampled", statistics.sampled}, {"fields", fields}};
    if (!header.second.empty()) result["header"] = header.second;
    result.update(ExtentOf(selection));
    context.Report(
        result,
        absl::StrCat(header.first, Counted(selection.rows, selection.surface ? "texel" : "row"),
                     selection.surface ? "" : " of " + FormatSize(selection.stored.stride), "\n",
                     table.Take()));
    return absl::OkStatus();
  }

 private:
  std::string name_;
  inspect::RowChoice rows_;
  bool hex_ = false;
};

const bool kSummaryRegistered =
    Register<Summary>({"summary", "Show each field's statistics, and where its NaNs start"});

}  // namespace
}  // namespace vkmap::cli
