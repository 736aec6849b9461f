#include "client/check/report.h"

#include <cstring>

#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "common/base/text.h"

namespace vkmap::check {
namespace {

using Json = nlohmann::ordered_json;
using link::Count;

constexpr int kVersion = 1;

struct Doubt {
  Count count;
  const char* key;
  const char* one;
  const char* many;
};
constexpr std::array<Doubt, 4> kDoubts = {{
    {Count::kAddressUses, "device_addresses", "submit that can use device addresses",
     "submits that can use device addresses"},
    {Count::kSharedPages, "mixed_pages", "access near bytes that the device wrote",
     "accesses near bytes that the device wrote"},
    {Count::kDoubtfulFlushes, "doubtful_flushes", "doubtful flush", "doubtful flushes"},
    {Count::kLooseUses, "loose_ranges", "submit that may or may not use unflushed bytes",
     "submits that may or may not use unflushed bytes"},
}};

// Empty if something was checked.
std::string WhyNothingWasChecked(const Verdict& verdict) {
  if (!verdict.started) return "The program could not be started.";
  if (verdict.processes == 0) return run::kNeverReportedIn;
  if (verdict[Count::kMaps] > 0) return "";
  return absl::StrCat("The program never mapped the non-coherent memory type",
                      verdict[Count::kOtherMaps] == 0
                          ? "."
                          : absl::StrCat(", and made ", Counted(verdict[Count::kOtherMaps], "map"),
                                         " of other memory, which needs no flush."));
}

std::string EndingText(const run::Ending& ending) {
  if (ending.signal != 0)
    return absl::StrCat("The program was ended by signal ", ending.signal, " (",
                        strsignal(ending.signal), ").");
  return absl::StrCat("The program exited with status ", ending.exit_status, ".");
}

Json ToJson(const std::vector<Frame>& frames) {
  Json list = Json::array();
  for (const Frame& frame : frames) {
    Json& entry = list.emplace_back(Json{{"module", Printable(frame.module)},
                                         {"address", absl::StrFormat("%#x", frame.address)}});
    if (!frame.function.empty()) entry["function"] = Printable(frame.function);
    if (!frame.file.empty()) entry.update({{"file", Printable(frame.file)}, {"line", frame.line}});
  }
  return list;
}

// `text` is printable, but for its line ends. XML cannot hold these two characters in any form.
std::string Escaped(const std::string& text) {
  return absl::StrReplaceAll(text, {{"&", "&amp;"},
                                    {"<", "&lt;"},
                                    {">", "&gt;"},
                                    {"\"", "&quot;"},
                                    {"\xef\xbf\xbe", "\\ufffe"},
                                    {"\xef\xbf\xbf", "\\uffff"}});
}

}  // namespace

std::vector<std::string> ClosingLines(const Verdict& verdict) {
  std::vector<std::string> lines;
  if (verdict.started && verdict.exit_status != 0) lines.push_back(EndingText(verdict));
  const std::string nothing = WhyNothingWasChecked(verdict);
  if (nothing.empty()) {
    lines.push_back(absl::StrCat(
        "Checked ", FormatSize(verdict[Count::kCheckedBytes]), " in ",
        verdict[Count::kCheckedSubmits], " of ", Counted(verdict.submits, "submit"), ", with ",
        Counted(verdict[Count::kMaps], "map"), ", ",
        Counted(verdict[Count::kFlushes], "flush", "flushes"), " and ",
        Counted(verdict[Count::kInvalidates], "invalidate"), " of non-coherent memory",
        verdict[Count::kOtherMaps] == 0
            ? "."
            : absl::StrCat(". Not checked: ", Counted(verdict[Count::kOtherMaps], "map"),
                           " of other memory.")));
  }
  std::vector<std::string> doubts;
  for (const Doubt& doubt : kDoubts) {
    if (verdict[doubt.count] > 0)
      doubts.push_back(
          absl::StrCat(Counted(verdict[doubt.count], doubt.one, doubt.many), " (", doubt.key, ")"));
  }
  if (!doubts.empty())
    lines.push_back(absl::StrCat("Could not judge: ", absl::StrJoin(doubts, "; "), "."));
  if (!verdict.layer_above.empty()) lines.push_back(verdict.layer_above);
  if (!verdict.unfollowed.empty())
    lines.push_back(run::DescribeUnfollowed(verdict.unfollowed) +
                    " Memory that is used through these was not checked.");
  if (verdict[Count::kDoubtfulFlushes] > 0) {
    lines.emplace_back(
        "What a doubtful flush moves is a guess, so the program may have got wrong data. "
        "With --supply invalidate there is no doubt.");
  }
  if (verdict[Count::kSuppliedFlushes] + verdict[Count::kSuppliedInvalidates] > 0) {
    lines.push_back(
        absl::StrCat("Supplied ", Counted(verdict[Count::kSuppliedFlushes], "flush", "flushes"),
                     " and ", Counted(verdict[Count::kSuppliedInvalidates], "invalidate"),
                     ", whether or not the program went on to make them."));
  }
  for (const Suppression& unused : verdict.unused)
    lines.push_back(unused.place + ": This suppression matched nothing.");
  for (const Finding& finding : verdict.findings) {
    if (finding.count > 1)
      lines.push_back(absl::StrCat(finding.rule, " on \"", finding.resource, "\" came ",
                                   finding.count, " times."));
  }
  const std::string suppressed =
      verdict.suppressed == 0
          ? "."
          : absl::StrCat(", and ", verdict.suppressed, " suppressed, with repeats.");
  if (!nothing.empty())
    lines.push_back(nothing + " So no flush or invalidate was checked: this is not a pass.");
  if (nothing.empty() || !verdict.findings.empty() || verdict.suppressed > 0)
    lines.push_back(
        (verdict.findings.empty() ? "No findings" : Counted(verdict.findings.size(), "finding")) +
        suppressed);
  return lines;
}

Json ToJson(const Finding& finding) {
  Json json = {{"rule", finding.rule},           {"resource", finding.resource},
               {"offset", finding.range.offset}, {"size", finding.range.size},
               {"count", finding.count},         {"message", finding.message},
               {"suspected", finding.suspected}};
  if (finding.submit != 0) json.update({{"submit", finding.submit}, {"labels", finding.labels}});
  if (!finding.call.empty())
    json["fix"] = {{"call", finding.call},
                   {"offset", finding.memory_range.offset},
                   {"size", finding.memory_range.size}};
  json["mapped_at"] = ToJson(finding.mapped);
  json[finding.submit != 0 ? "submitted_at" : "called_at"] = ToJson(finding.called);
  return json;
}

Json ToJson(const Verdict& verdict) {
  Json json = {{"version", kVersion},
               {"program", verdict.program},
               {"exit_status", verdict.exit_status},
               {"findings", Json::array()},
               {"suppressed", verdict.suppressed},
               {"processes", verdict.processes},
               {"submits", verdict.submits},
               {"other_maps", verdict[Count::kOtherMaps]},
               {"checked",
                {{"maps", verdict[Count::kMaps]},
                 {"submits", verdict[Count::kCheckedSubmits]},
                 {"bytes", verdict[Count::kCheckedBytes]},
                 {"flushes", verdict[Count::kFlushes]},
                 {"invalidates", verdict[Count::kInvalidates]}}},
               {"supplied",
                {{"flushes", verdict[Count::kSuppliedFlushes]},
                 {"invalidates", verdict[Count::kSuppliedInvalidates]}}}};
  for (const Finding& finding : verdict.findings) json["findings"].push_back(ToJson(finding));
  for (const Doubt& doubt : kDoubts) json["unjudged"][doubt.key] = verdict[doubt.count];
  json["unfollowed"] = verdict.unfollowed;
  return json;
}

std::string ToJUnit(const Verdict& verdict) {
  std::string cases;
  size_t count = 0;
  const auto add = [&](const std::string& name, const std::string& inside) {
    ++count;
    absl::StrAppendFormat(&cases, "    <testcase classname=\"%s\" name=\"%s\">%s</testcase>\n",
                          Escaped(verdict.program), Escaped(name), inside);
  };
  for (const Finding& finding : verdict.findings) {
    add(absl::StrCat(finding.rule, " ", finding.resource, " at ", finding.range.offset),
        absl::StrFormat("<failure type=\"%s\" message=\"%s\">%s\nCount: %d</failure>",
                        Escaped(finding.rule), Escaped(finding.message),
                        Escaped(finding.Text(SIZE_MAX)), finding.count));
  }
  const std::string nothing = WhyNothingWasChecked(verdict);
  if (!nothing.empty()) {
    add("flushes and invalidates", absl::StrFormat("<skipped message=\"%s\"/>", Escaped(nothing)));
  } else if (verdict.findings.empty()) {
    add("flushes and invalidates", "");
  }
  if (verdict.exit_status != 0)
    add("exit status", absl::StrFormat("<error message=\"%s\"/>", Escaped(EndingText(verdict))));
  return absl::StrFormat(R"(<?xml version="1.0" encoding="UTF-8"?>
<testsuites>
  <testsuite name="vkmap check" tests="%d" failures="%d" errors="%d" skipped="%d">
    <properties><property name="version" value="%d"/></properties>
%s    <system-out>%s</system-out>
  </testsuite>
</testsuites>
)",
                         count, verdict.findings.size(), verdict.exit_status != 0 ? 1 : 0,
                         nothing.empty() ? 0 : 1, kVersion, cases,
                         Escaped(absl::StrJoin(ClosingLines(verdict), "\n")));
}

}  // namespace vkmap::check
