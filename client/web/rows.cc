// Rows for the table, and their statistics and outline for the plots.
#include <algorithm>
#include <cmath>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_replace.h"
#include "client/cli/row_table.h"
#include "client/inspect/differing.h"
#include "client/inspect/reducing.h"
#include "client/inspect/summarizing.h"
#include "client/web/answers.h"

namespace vkmap::web {
namespace {

using inspect::Selection;

// Of one answer. A row may have 16,384 fields.
constexpr uint64_t kMostRows = 256;
constexpr uint64_t kMostColumns = 64;
constexpr uint64_t kMostRuns = 8192;

// The part that is asked for, moved back if it reaches beyond `all`.
Range Window(Range wanted, uint64_t all) {
  const uint64_t size = std::min(wanted.size, all);
  return {std::min(wanted.offset, all - size), size};
}

Json Heading(const std::string& name, const char* type = "") {
  return {{"name", Printable(name)}, {"type", type}};
}

Json NameOf(const data::Column& column) { return Heading(column.name, InfoOf(column.scalar).name); }

// In brackets where it has several axes, or "300,401" would read as one number.
std::string LabelOf(const Selection& selection, uint64_t row) {
  const std::string label = selection.Label(row);
  if (selection.surface || selection.shape.size() < 2) return label;
  return absl::StrCat("[", absl::StrReplaceAll(label, {{",", ", "}}), "]");
}

// `part` of a table's `total` lines.
Json Lines(uint64_t total, Range part, const char* label, const std::vector<Json>& fields,
           const Json& rows, const std::string& header = "") {
  return {{"total", total}, {"row", part.offset}, {"columns", fields.size()}, {"column", 0},
          {"label", label}, {"header", header},   {"fields", fields},         {"rows", rows}};
}

absl::StatusOr<Json> TypedRows(const Selection& selection, Range wanted, uint64_t first_column,
                               bool hex) {
  const Range part = Window(wanted, selection.rows);
  const Range across = Window({first_column, kMostColumns}, selection.row.columns.size());
  const auto columns = std::span(selection.row.columns).subspan(across.offset, across.size);
  data::RowReader reader(selection, inspect::FetchFrom(*selection.allocation), selection.row);
  ASSIGN_OR_RETURN(const Bytes bytes, reader.Read(part));
  ASSIGN_OR_RETURN(const auto header, cli::ShowHeader(selection, hex));
  std::vector<Json> fields;
  for (const data::Column& column : columns) fields.push_back(NameOf(column));
  Json rows = Json::array();
  for (uint64_t i = 0; i < part.size; ++i) {
    Json& cells = rows.emplace_back(Json::array({LabelOf(selection, part.offset + i)}));
    for (const data::Column& column : columns)
      cells.push_back(FormatAs(column.scalar, column.Load(&bytes[i * selection.row.stride]), hex));
  }
  Json lines =
      Lines(selection.rows, part, cli::PlaceHeading(selection), fields, rows, header.first);
  lines.update({{"columns", selection.row.columns.size()},
                {"column", across.offset},
                {"shape", selection.shape}});
  return lines;
}

// A lone struct, as in a uniform buffer, reads better with a line for each field.
bool IsUpright(const Selection& selection) {
  return selection.rows == 1 && !selection.surface && selection.row.columns.size() > 1;
}

absl::StatusOr<Json> UprightRow(const Selection& selection, Range wanted, bool hex) {
  const Range part = Window(wanted, selection.row.columns.size());
  data::RowReader reader(selection, inspect::FetchFrom(*selection.allocation), selection.row);
  ASSIGN_OR_RETURN(const Bytes bytes, reader.Read({0, 1}));
  ASSIGN_OR_RETURN(const auto header, cli::ShowHeader(selection, hex));
  Json rows = Json::array();
  for (const data::Column& column :
       std::span(selection.row.columns).subspan(part.offset, part.size)) {
    rows.push_back({Printable(column.name), FormatAs(column.scalar, column.Load(bytes.data()), hex),
                    InfoOf(column.scalar).name});
  }
  return Lines(selection.row.columns.size(), part, "field", {Heading("value"), Heading("type")},
               rows, header.first);
}

// As a hex dump.
absl::StatusOr<Json> ByteRows(const Selection& selection, Range wanted) {
  constexpr uint64_t kWidth = cli::kHexRowSize;
  const uint64_t total = RoundUp(selection.rows, kWidth) / kWidth;
  const Range part = Window(wanted, total);
  const Range range = selection.Part({part.offset * kWidth, part.size * kWidth}).range;
  std::vector<std::byte> bytes(range.size);
  if (!bytes.empty()) RETURN_IF_ERROR(selection.allocation->Download(range.offset, bytes));
  std::vector<Json> fields(kWidth);
  for (uint64_t i = 0; i < kWidth; ++i) fields[i] = Heading(absl::StrFormat("%x", i));
  Json rows = Json::array();
  for (uint64_t at = 0; at < bytes.size(); ++at) {
    if (at % kWidth == 0) rows.push_back(Json::array({absl::StrFormat("%08x", range.offset + at)}));
    rows.back().push_back(cli::Hex({&bytes[at], 1}));
  }
  return Lines(total, part, "offset", fields, rows);
}

bool IsInteger(data::Scalar scalar) {
  return WithStoredType(scalar, []<typename Stored>(Stored) { return std::is_integral_v<Stored>; });
}

Json TextsOf(data::Scalar scalar, const std::vector<long double>& values) {
  return WithStoredType(scalar, [&]<typename Stored>(Stored) {
    Json texts = Json::array();
    for (const long double value : values) {
      texts.push_back(
          std::isinf(value)
              ? Json()
              : Json(FormatAs(scalar, data::ToValue(static_cast<data::Loaded<Stored>>(value)))));
    }
    return texts;
  });
}

Json StatisticsOf(const data::Column& column, const data::ColumnSummary& summary, bool hex) {
  const auto text = [&](const std::optional<data::Extreme>& extreme) {
    return extreme ? Json(FormatAs(column.scalar, extreme->value, hex)) : Json();
  };
  const auto found = [](data::Occurrences occurrences) {
    return Json{{"count", occurrences.count}, {"first", occurrences.first}};
  };
  Json fields = NameOf(column);
  fields.update({{"min", text(summary.min)},
                 {"max", text(summary.max)},
                 {"first_min", summary.min.value_or(data::Extreme()).first},
                 {"first_max", summary.max.value_or(data::Extreme()).first},
                 {"mean", summary.mean ? Json(FormatMean(summary)) : Json()},
                 {"zeros", found(summary.zeros)},
                 {"nans", found(summary.nans)},
                 {"infinities", found(summary.infinities)},
                 {"histogram", summary.histogram}});
  return fields;
}

}  // namespace

// Each row starts with its label.
absl::StatusOr<Reply> AnswerRows(const Client& client, const Parameters& parameters) {
  Query query(client, parameters);
  Range wanted{0, kMostRows};
  uint64_t column = 0;
  query.Number("--row", wanted.offset);
  query.Number("--count", wanted.size);
  query.Number("--column", column);
  ASSIGN_OR_RETURN(const Selection selection, query.Select());
  wanted.size = std::min(wanted.size, kMostRows);
  ASSIGN_OR_RETURN(Json fields, IsUpright(selection) ? UprightRow(selection, wanted, query.hex)
                                : selection.typed ? TypedRows(selection, wanted, column, query.hex)
                                                  : ByteRows(selection, wanted));
  fields.update({{"typed", selection.typed}, {"upright", IsUpright(selection)}});
  return JsonReply(std::move(fields), selection.remarks);
}

// The rows in it count from `row`.
absl::StatusOr<Reply> AnswerSummary(const Client& client, const Parameters& parameters) {
  Query query(client, parameters);
  Range wanted;
  query.Number("--row", wanted.offset);
  query.Number("--count", wanted.size);
  ASSIGN_OR_RETURN(Selection selection, query.Select());
  const bool upright = IsUpright(selection);
  static_cast<data::RowSet&>(selection) = selection.Part(
      {wanted.offset, std::min(wanted.size, Resolve({wanted.offset}, selection.rows).size)});
  ASSIGN_OR_RETURN(const data::Statistics statistics, Summarize(selection, cli::Interruptible()));
  Json fields = Json::array();
  for (size_t c = 0; c < statistics.columns.size(); ++c)
    fields.push_back(StatisticsOf(selection.row.columns[c], statistics.columns[c], query.hex));
  return JsonReply({{"total", selection.rows},
                    {"typed", selection.typed},
                    {"upright", upright},
                    {"sampled", statistics.sampled},
                    {"fields", fields}},
                   selection.remarks);
}

// A run without a finite value has null for its low and its high. As numbers, those may be rounded.
absl::StatusOr<Reply> AnswerSeries(const Client& client, const Parameters& parameters) {
  Query query(client, parameters);
  Range wanted;
  uint64_t column = 0;
  uint64_t runs = kMostRuns;
  query.Number("--row", wanted.offset);
  query.Number("--count", wanted.size);
  query.Number("--field", column);
  query.Number("--runs", runs);
  ASSIGN_OR_RETURN(const Selection selection, query.Select());
  column = std::min<uint64_t>(column, selection.row.columns.size() - 1);
  if (wanted.offset > 0 && wanted.offset >= selection.rows)
    return cli::BadInput(absl::StrCat("There is no row ", wanted.offset, ": it has ",
                                      Counted(selection.rows, "row"), "."));
  const Range part{wanted.offset, std::min(wanted.size, selection.rows - wanted.offset)};
  if (part.size == 0) return cli::BadInput("There are no rows to plot.");
  const uint64_t run_rows = data::RunCount(part.size, std::clamp<uint64_t>(runs, 1, kMostRuns));
  ASSIGN_OR_RETURN(const data::Envelope envelope,
                   inspect::FetchThinned(*selection.allocation, selection.Part(part), column,
                                         run_rows, cli::Interruptible()));
  const data::Scalar scalar = selection.row.columns[column].scalar;
  return JsonReply({{"field", NameOf(selection.row.columns[column])},
                    {"integers", IsInteger(scalar)},
                    {"total", selection.rows},
                    {"row", part.offset},
                    {"count", part.size},
                    {"run_rows", run_rows},
                    {"lows", std::vector<double>(envelope.lows.begin(), envelope.lows.end())},
                    {"highs", std::vector<double>(envelope.highs.begin(), envelope.highs.end())},
                    {"low_texts", TextsOf(scalar, envelope.lows)},
                    {"high_texts", TextsOf(scalar, envelope.highs)},
                    {"not_finite", envelope.not_finite}});
}

}  // namespace vkmap::web
