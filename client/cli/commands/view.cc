// view. It prints as it downloads, so any number of rows takes constant memory.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/csv.h"
#include "client/cli/row_table.h"
#include "client/cli/terminal_picture.h"
#include "common/data/types/rows.h"

namespace vkmap::cli {
namespace {

using inspect::Selection;

constexpr uint64_t kDefaultRows = 64;

absl::Status ShowBlocks(const Selection& selection,
                        const std::function<absl::Status(Bytes)>& show) {
  return selection.ForEachBlock(show, Interruptible()).status();
}

absl::Status ViewJson(Context& context, const Selection& selection, bool hex) {
  Json fields = {{"offset", selection.range.offset}, {"size", selection.range.size}};
  if (!selection.typed) {
    RETURN_IF_ERROR(context.OpenJson(fields, "hex", "\"", "\""));
    return ShowBlocks(selection, [&](Bytes bytes) { return Context::Print(Hex(bytes)); });
  }
  fields["stride"] = selection.stored.stride;
  fields["first_row"] = selection.first_row;
  fields.update(ExtentOf(selection));
  ASSIGN_OR_RETURN(const auto header, ShowHeader(selection, hex));
  if (!header.second.empty()) fields["header"] = header.second;
  for (const data::Column& column : selection.stored.columns) {
    fields["fields"].push_back(
        {{"name", column.name}, {"type", InfoOf(column.scalar).name}, {"offset", column.offset}});
  }
  RETURN_IF_ERROR(context.OpenJson(fields, "rows", "[", "]"));
  const char* opener = "[";
  return ShowBlocks(selection, [&](Bytes rows) {
    std::string out;
    for (uint64_t at = 0; at < rows.size(); at += selection.row.stride) {
      out += std::exchange(opener, ",[");
      AppendValues(
          selection.row, &rows[at],
          [&](data::Scalar scalar, const data::Value& value) {
            return Dump(ToJson(scalar, value, hex));
          },
          out);
      out += ']';
    }
    return Context::Print(out);
  });
}

absl::Status ViewHex(const Selection& selection) {
  data::RowSplitter lines(kHexRowSize);
  uint64_t offset = selection.range.offset;
  std::string out;
  RETURN_IF_ERROR(ShowBlocks(selection, [&](Bytes bytes) {
    lines.Feed(bytes, [&](Bytes whole) {
      out += HexDump(std::exchange(offset, offset + whole.size()), whole);
    });
    return Context::Print(std::exchange(out, ""));
  }));
  return Context::Print(HexDump(offset, lines.leftover()));
}

absl::Status ViewTable(const Selection& selection, bool hex) {
  ASSIGN_OR_RETURN(const auto header, ShowHeader(selection, hex));
  RETURN_IF_ERROR(Context::Print(header.first));
  constexpr uint64_t kCellsAtOnce = 65536;  // Columns are aligned within so many.
  Table table = RowTable(selection);
  uint64_t done = 0;
  uint64_t printed = 0;
  RETURN_IF_ERROR(ShowBlocks(selection, [&](Bytes rows) {
    AddRows(selection, done, rows, {}, hex, table);
    done += rows.size() / selection.row.stride;
    if ((done - printed) * selection.row.columns.size() < kCellsAtOnce) return absl::OkStatus();
    printed = done;
    return Context::Print(table.Take());
  }));
  return Context::Print(table.Take());
}

class View final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);

    syntax.Flag("--csv", csv_, "Print every row as CSV");
    AddHex(syntax, hex_);
    syntax.Flag("--picture", picture_, "Draw the texels in the terminal").excludes = {
        "--csv", "--hex", "--as", "--row", "--count", "--raw", "--shape"};
    AddRows(syntax, rows_, &levels_);
  }

  absl::Status Run(Context& context) override {
    if (csv_ && context.json()) return BadInput("Choose one of --csv and --json.");
    if (picture_) return Draw(context);
    if (levels_.given()) return BadInput("--range is for --picture.");
    if (csv_) context.YieldStandardOutput();
    const bool cut_short = !csv_ && !context.json() && !rows_.count;
    if (cut_short) rows_.count = kDefaultRows;
    rows_.untyped_row_size = csv_ ? 1 : kHexRowSize;
    ASSIGN_OR_RETURN(const Selection selection, context.SelectToShow(name_, rows_));
    if (csv_) return WriteCsv(selection, hex_, Context::Print, Interruptible());
    if (context.json()) return ViewJson(context, selection, hex_);
    if (cut_short && selection.rows_after > 0) {
      context.Report({}, absl::StrCat("... and ", selection.rows_after,
                                      selection.typed ? " more rows" : " more bytes",
                                      ". --row and --count choose others."));
    }
    return selection.typed ? ViewTable(selection, hex_) : ViewHex(selection);
  }

 private:
  absl::Status Draw(Context& context) const {
    if (context.json()) return BadInput("Choose one of --picture and --json.");
    ASSIGN_OR_RETURN(const auto allocation, context.Hold(name_));
    inspect::Remarks remarks;
    ASSIGN_OR_RETURN(const data::Picture picture,
                     FetchPicture(*allocation, rows_, levels_, Screen().columns,
                                  2 * (Screen().lines - 2), remarks, ProgressBar().options()));
    context.Remark(remarks);
    return Context::Print(DrawPicture(picture));
  }

  std::string name_;
  inspect::RowChoice rows_;
  data::Levels levels_;
  bool csv_ = false;
  bool hex_ = false;
  bool picture_ = false;
};

const bool kViewRegistered =
    Register<View>({"view", "Show a hex dump, typed rows, texels or a picture"});

}  // namespace
}  // namespace vkmap::cli
