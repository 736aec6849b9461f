// diff.
#include <unistd.h>

#include <cmath>

#include "absl/strings/ascii.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/command.h"
#include "client/cli/row_table.h"
#include "client/inspect/comparing.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<double> ParseTolerance(const std::string& text) {
  if (double value = 0; absl::SimpleAtod(text, &value) && std::isfinite(value) && value >= 0)
    return value;
  return NotA(text, "a tolerance, such as 0.001 or 1e-6");
}

// Such as "17", "(5, 2)" or "(5, 2) of mip 1, layer 3".
std::string LabelOf(const inspect::Selection& selection, const inspect::Difference& found) {
  if (!found.slice) return selection.Label(found.row);
  const auto [mip, layer, width] = *found.slice;
  const bool volume = selection.allocation->info().image.value_or(ImageInfo()).three_dimensional;
  return absl::StrCat("(", found.row % width, ", ", found.row / width, ") of mip ", mip,
                      volume ? ", slice " : ", layer ", layer);
}

Json Describe(const inspect::Selection& selection, const inspect::Difference& found) {
  const data::Column& column = selection.stored.columns[found.column];
  Json fields = PlaceOf(selection, found.row);
  if (found.slice) {
    const auto [mip, layer, width] = *found.slice;
    fields.update(
        {{"x", found.row % width}, {"y", found.row / width}, {"mip", mip}, {"layer", layer}});
  }
  fields["field"] = column.name;
  // For texels, as if they lay back to back.
  fields["offset"] = (selection.surface ? 0 : selection.range.offset) +
                     found.row * selection.stored.stride + column.offset;
  fields["actual"] = ToJson(column.scalar, found.actual);
  fields["expected"] = ToJson(column.scalar, found.expected);
  fields["error"] = ToJson(found.error);
  return fields;
}

void ReportValues(const inspect::Comparison& result, bool hex, Json& fields, std::string& text) {
  const inspect::Selection& selection = result.rows;
  Table table({selection.surface ? absl::AsciiStrToUpper(PlaceHeading(selection))
               : selection.typed ? "ROW"
                                 : "OFFSET",
               "FIELD", "ACTUAL", "EXPECTED", "ERROR"},
              "rlr");
  fields["first"] = Json::array();
  for (const inspect::Difference& found : result.first) {
    const data::Column& column = selection.row.columns[found.column];
    fields["first"].push_back(Describe(selection, found));
    table.AddText({LabelOf(selection, found), selection.typed ? column.name : "byte",
                   FormatAs(column.scalar, found.actual, hex),
                   FormatAs(column.scalar, found.expected, hex), data::FormatBrief(found.error)});
  }
  if (!result.first.empty()) text += table.Take();
  const std::optional<inspect::Difference>& largest = result.largest;
  fields["largest"] = largest ? Describe(selection, *largest) : Json();
  if (!largest || !selection.typed) return;
  absl::StrAppend(&text, "The largest error is ", data::FormatBrief(largest->error),
                  selection.surface ? ", at " : ", in row ", LabelOf(selection, *largest), ", ",
                  Printable(selection.row.columns[largest->column].name), ".\n");
}

class Diff final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddInputFile(syntax, file_, "The expected data: a file, -, or else an allocation",
                 Option::Offer::kFilesAndAllocations);
    syntax.Add("--offset", "N", rows_.offset, ParseNumber,
               "Compare FILE with only the part of the allocation that starts here");
    syntax.Add("--tolerance", "X", tolerance_.absolute, ParseTolerance,
               "Allow this absolute error");
    syntax.Add("--relative-tolerance", "X", tolerance_.relative, ParseTolerance,
               "And this share of the expected value");
    syntax.Flag("--allocation", against_allocation_,
                "FILE names an allocation, even if there is such a file");
    AddHex(syntax, hex_);
    AddShape(syntax, rows_.shape);
    AddType(syntax, rows_.as);
    AddTexels(syntax, rows_.texels);
  }

  absl::Status Run(Context& context) override {
    rows_.raw = file_.raw;
    ASSIGN_OR_RETURN(const auto allocation, context.Hold(name_));
    ASSIGN_OR_RETURN(const inspect::Payload expected, OpenExpected(context));
    context.Remark(expected.remarks);
    ASSIGN_OR_RETURN(const inspect::Comparison result,
                     Compare(allocation, rows_, expected, tolerance_, ProgressBar().options()));
    context.Remark(result.rows.remarks);
    Json fields = {{"equal", result.equal()},
                   {"differences", result.differences},
                   {"size", result.size},
                   {"expected_size", result.expected_size}};
    if (!result.shape.empty())
      fields.update({{"shape", result.shape}, {"expected_shape", result.expected_shape}});
    std::string text = Verdict(result);
    ReportValues(result, hex_, fields, text);
    context.Report(fields, text);
    context.success = result.equal() ? kDone : kDifferent;
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<inspect::Payload> OpenExpected(Context& context) const {
    const std::string& path = file_.path;
    if (!against_allocation_ && (path == "-" || access(path.c_str(), F_OK) == 0))
      return context.OpenPayload(file_);
    const auto other = context.Hold(path);
    if (other.ok()) return inspect::FromAllocation(*other);
    if (against_allocation_ || !absl::IsNotFound(other.status())) return other.status();
    return BadInput("There is neither a file nor an allocation named " + QuotePath(path) + ".");
  }

  std::string Verdict(const inspect::Comparison& result) const {
    const bool same_size = result.size == result.expected_size;
    std::string text = result.equal()
                           ? "No differences.\n"
                           : absl::StrCat(result.differences,
                                          result.differences == 1 ? " difference" : " differences",
                                          same_size ? ".\n" : " in the common part.\n");
    const auto contrast = [&](const char* what, const std::string& ours,
                              const std::string& theirs) {
      absl::StrAppend(&text, "The ", what, " differ: ", Quote(name_), " has ", ours, ", and ",
                      QuotePath(file_.path), " has ", theirs, ".\n");
    };
    if (!result.shape.empty())
      contrast("shapes", "(" + absl::StrJoin(result.shape, ", ") + ")",
               "(" + absl::StrJoin(result.expected_shape, ", ") + ")");
    if (result.shapes_are_parts)
      text +=
          "Those are mip levels, layers, height and width. --mip and --layer compare one part.\n";
    if (!same_size)
      contrast("sizes",
               absl::StrCat(result.size, rows_.shape.empty() ? " bytes" : " bytes in that shape"),
               absl::StrCat(result.expected_size));
    if (result.outside > 0)
      absl::StrAppend(&text, "In the header or after the last whole row, ", result.outside,
                      " differ.\n");
    return text;
  }

  std::string name_;
  inspect::FileChoice file_;
  inspect::RowChoice rows_;
  data::Tolerance tolerance_;
  bool against_allocation_ = false;
  bool hex_ = false;
};

const bool kDiffRegistered = Register<Diff>(
    {"diff", "Compare with a file or another allocation; exit with 1 if they differ"});

}  // namespace
}  // namespace vkmap::cli
