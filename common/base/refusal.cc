#include "common/base/refusal.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "absl/strings/str_replace.h"
#include "absl/strings/str_split.h"

namespace vkmap {
namespace {

// The payload never leaves the process, but printing a status shows it. So it is short and plain:
// violations between semicolons, their fields between commas, and each message only as a
// reference into the status's own.
constexpr const char* kPayloadKey = "vkmap/violations";

// Every broken rule is reported, but not for each of thousands of ranges.
constexpr int kMaxRepeats = 4;

std::string Encode(const std::string& text) {
  return absl::StrReplaceAll(absl::CEscape(text), {{",", "\\054"}, {";", "\\073"}, {"@", "\\100"}});
}

std::string Capitalized(std::string text) {
  if (!text.empty()) text[0] = absl::ascii_toupper(text[0]);
  return text;
}

uint32_t Checksum(const std::string& text) { return std::hash<std::string>()(text) % 10000; }

// A reference still works if the caller has added to `text`, and gives nothing if that is gone.
std::string Recover(const std::string& field, const std::string& text) {
  const std::vector<std::string> parts = absl::StrSplit(field, '@');
  std::string message;
  size_t size = 0;
  if (parts.size() != 3 || !absl::SimpleAtoi(parts[1], &size))
    return absl::CUnescape(field, &message) ? message : "";
  for (size_t end = text.find(" [", size); end != std::string::npos;
       end = text.find(" [", end + 1)) {
    message = Capitalized(text.substr(end - size, size));
    if (absl::StrCat(Checksum(message)) == parts[2]) return message;
  }
  return "";
}

// "@SIZE@CHECKSUM" if `text` has the message before a rule's bracket; else the message itself.
std::string Refer(const std::string& message, const std::string& text) {
  std::string reference = absl::StrCat("@", message.size(), "@", Checksum(message));
  return Recover(reference, text) == message ? reference : Encode(message);
}

}  // namespace

void Findings::Add(absl::StatusCode code, Violation violation) {
  if (ok()) code_ = code;
  const auto same_rule = [&](const Violation& other) { return other.rule == violation.rule; };
  if (std::count_if(violations_.begin(), violations_.end(), same_rule) == kMaxRepeats) {
    ++omitted_;
    return;
  }
  if (range_index_) {
    violation.range_index = range_index_;
    violation.message = absl::StrCat("in range ", *range_index_, ", ", violation.message);
  }
  violations_.push_back(std::move(violation));
}

void Findings::SetRangeIndex(size_t index, size_t count) {
  if (count > 1) range_index_ = index;
}

absl::Status Findings::ToStatus(const std::string& action) const {
  if (ok()) return absl::OkStatus();
  std::string message = absl::StrCat("Cannot ", action, ": ");
  std::vector<Violation> sentences = violations_;
  for (Violation& violation : sentences) {
    absl::StrAppend(&message, &violation == sentences.data() ? "" : "\nAlso, ", violation.message,
                    " [", violation.rule, violation.alias.empty() ? "" : ", formerly ",
                    violation.alias, "]");
    violation.message = Capitalized(violation.message);
  }
  if (omitted_ > 0)
    absl::StrAppend(&message, "\nThese rules are broken ", omitted_, " more times.");
  return WithViolations({code_, message}, sentences);
}

absl::Status Refuse(absl::StatusCode code, const std::string& action, Violation violation) {
  Findings findings;
  findings.Add(code, std::move(violation));
  return findings.ToStatus(action);
}

absl::Status WithViolations(absl::Status status, const std::vector<Violation>& violations) {
  const std::string text(status.message());
  std::vector<std::string> entries;
  entries.reserve(violations.size());
  for (const Violation& v : violations) {
    entries.push_back(absl::StrCat(
        Encode(v.rule), ",", Encode(v.alias), ",", Encode(v.field), ",", v.value, ",", v.limit, ",",
        v.range_index ? absl::StrCat(*v.range_index) : "", ",", Refer(v.message, text)));
  }
  if (!entries.empty()) status.SetPayload(kPayloadKey, absl::Cord(absl::StrJoin(entries, ";")));
  return status;
}

std::vector<Violation> GetViolations(const absl::Status& status) {
  std::vector<Violation> violations;
  const std::string payload(status.GetPayload(kPayloadKey).value_or(absl::Cord()));
  for (const auto entry : absl::StrSplit(payload, ';', absl::SkipEmpty())) {
    const std::vector<std::string> fields = absl::StrSplit(entry, ',');
    Violation v;
    if (fields.size() != 7 || !absl::CUnescape(fields[0], &v.rule) ||
        !absl::CUnescape(fields[1], &v.alias) || !absl::CUnescape(fields[2], &v.field) ||
        !absl::SimpleAtoi(fields[3], &v.value) || !absl::SimpleAtoi(fields[4], &v.limit)) {
      continue;
    }
    if (uint32_t index = 0; absl::SimpleAtoi(fields[5], &index)) v.range_index = index;
    v.message = Recover(fields[6], std::string(status.message()));
    violations.push_back(std::move(v));
  }
  return violations;
}

}  // namespace vkmap
