#include "client/web/query.h"

#include <algorithm>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"

namespace vkmap::web {
namespace {

thread_local std::vector<std::string> warnings;

// A shader's source can include any file, and an error would show it.
absl::Status CheckReadsNoFile(const std::string& type) {
  if ((!type.starts_with('@') || type.starts_with("@group(")) && !absl::StrContains(type, '#'))
    return absl::OkStatus();
  return cli::BadInput(
      "The page reads no files, so a type has no @FILE and no #. Paste the struct.");
}

}  // namespace

Query::Query(const Client& client, const Parameters& parameters)
    : client_(client), parameters_(parameters) {
  syntax_.Add("--name", "", wanted_.name, cli::ParseName, "");
  Number("--id", wanted_.id);
  cli::AddHex(syntax_, hex);
  cli::AddType(syntax_, rows.as);
  cli::AddTexels(syntax_, rows.texels, &levels);
  syntax_.Add("--offset", "", rows.offset, ParseNumber, "");
}

void Query::Number(const char* name, uint64_t& value) {
  syntax_.Add(name, "", value, ParseNumber, "");
}

absl::Status Query::Open() {
  for (const auto& [key, text] : parameters_) {
    const auto option = std::ranges::find(syntax_.options, "--" + key, &cli::Option::name);
    if (option == syntax_.options.end()) return cli::NotA(key, "a parameter");
    if (const absl::Status status = option->take(text); !status.ok())
      return cli::BadInput(absl::StrCat(option->name, ": ", status.message()));
  }
  RETURN_IF_ERROR(CheckReadsNoFile(rows.as.type.value_or("")));
  ASSIGN_OR_RETURN(Allocation held, client_.Hold(wanted_));
  allocation = std::make_shared<Allocation>(std::move(held));
  return absl::OkStatus();
}

absl::StatusOr<inspect::Selection> Query::Select() {
  RETURN_IF_ERROR(Open());
  return inspect::Select(allocation, rows);
}

Reply JsonReply(Json fields, const inspect::Remarks& remarks) {
  fields["source"] = Printable(remarks.source);
  fields["warnings"] = remarks.warnings;
  for (const std::string& text : warnings) fields["warnings"].push_back(Printable(text));
  return {.type = "application/json", .body = cli::Dump(fields)};
}

void CollectWarning(const Warning& warning) {
  if (std::ranges::count(warnings, warning.message) == 0) warnings.push_back(warning.message);
}

void ForgetWarnings() { warnings.clear(); }

}  // namespace vkmap::web
