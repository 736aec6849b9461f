// diff.
#include <unistd.h>

#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "client/inspect/comparing.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<double> ParseTolerance(const std::string& text) {
  if (double value = 0; absl::SimpleAtod(text, &value) && std::isfinite(value) && value >= 0)
    return value;
  return NotA(text, "a tolerance, such as 0.001 or 1e-6");
}

void ReportValues(const inspect::Comparison& result, Json& fields, std::string& text) {
  const inspect::Selection& selection = result.rows;
  const auto describe = [&](const data::Difference& found) {
    const data::Column& column = selection.row.columns[found.column];
    return Json{
        {"row", selection.first_row + found.row},
        {"field", column.name},
        {"offset", selection.range.offset + found.row * selection.row.stride + column.offset},
        {"actual", ToJson(found.actual)},
        {"expected", ToJson(found.expected)},
        {"error", ToJson(found.error)}};
  };
  Table table({selection.typed ? "ROW" : "OFFSET", "FIELD", "ACTUAL", "EXPECTED", "ERROR"}, "rlr");
  fields["first"] = Json::array();
  for (const data::Difference& found : result.first) {
    fields["first"].push_back(describe(found));
    table.AddText({selection.Label(found.row),
                   selection.typed ? selection.row.columns[found.column].name : "byte",
                   data::FormatExact(found.actual), data::FormatExact(found.expected),
                   data::FormatBrief(found.error)});
  }
  if (!result.first.empty()) text += table.Take();
  const std::optional<data::Difference>& largest = result.largest;
  fields["largest"] = largest ? describe(*largest) : Json();
  if (!largest || !selection.typed) return;
  absl::StrAppend(&text, "The largest error is ", data::FormatBrief(largest->error), ", in row ",
                  selection.Label(largest->row), ", ",
                  Printable(selection.row.columns[largest->column].name), ".\n");
}

class Diff final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddFile(syntax, file_, "The expected data: a file, -, or else an allocation")
        .Required()
        .Offers(Option::Offer::kFilesAndAllocations);
    AddType(syntax, rows_.as);
    syntax.Add("--offset", "N", rows_.offset, ParseNumber,
               "Compare FILE with only the part of the allocation that starts here");
    syntax.Add("--tolerance", "X", tolerance_.absolute, ParseTolerance,
               "Allow this absolute error");
    syntax.Add("--relative-tolerance", "X", tolerance_.relative, ParseTolerance,
               "And this share of the expected value");
    syntax.Flag("--allocation", against_allocation_,
                "FILE names an allocation, even if there is such a file");
    syntax.Flag("--raw", rows_.raw, "Take plain bytes, whatever the file's extension");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(inspect::Selection selection, context.Select(name_, rows_));
    ASSIGN_OR_RETURN(inspect::Payload expected,
                     OpenExpected(context, selection.allocation.client()));
    ASSIGN_OR_RETURN(const inspect::Comparison result,
                     Compare(std::move(selection), std::move(expected),
                             {tolerance_, rows_.offset.has_value()}, ProgressBar().options()));
    Json fields = {{"equal", result.equal()},
                   {"differences", result.differences},
                   {"size", result.size},
                   {"expected_size", result.expected_size}};
    std::string text = Verdict(result);
    ReportValues(result, fields, text);
    context.Report(fields, text);
    context.success = result.equal() ? kDone : kDifferent;
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<inspect::Payload> OpenExpected(Context& context, const Client& client) const {
    if (!against_allocation_ && (file_ == "-" || access(file_.c_str(), F_OK) == 0))
      return context.OpenPayload(file_, rows_.raw);
    absl::StatusOr<Allocation> other = client.Hold(file_);
    if (other.ok()) return inspect::FromAllocation(*std::move(other));
    if (against_allocation_ || !absl::IsNotFound(other.status())) return other.status();
    return BadInput("There is neither a file nor an allocation named " + QuotePath(file_) + ".");
  }

  std::string Verdict(const inspect::Comparison& result) const {
    if (result.equal()) return "No differences.\n";
    std::string text =
        absl::StrCat(result.differences, result.differences == 1 ? " difference" : " differences",
                     result.same_size ? ".\n" : " in the common part.\n");
    if (!result.same_size) {
      absl::StrAppend(&text, "The sizes differ: ", Quote(name_), " has ", result.size,
                      " bytes, and ", QuotePath(file_), " has ", result.expected_size,
                      result.size == result.expected_size ? " in rows of another width.\n" : ".\n");
    }
    if (result.trailing > 0) {
      absl::StrAppend(&text, "Of the bytes after the last whole row, ", result.trailing,
                      " differ.\n");
    }
    return text;
  }

  std::string name_;
  std::string file_;
  inspect::RowChoice rows_;
  data::Tolerance tolerance_;
  bool against_allocation_ = false;
};

const bool kRegistered = Register<Diff>(
    {"diff", "Compare with a file or another allocation; exit with 1 if they differ"});

}  // namespace
}  // namespace vkmap::cli
