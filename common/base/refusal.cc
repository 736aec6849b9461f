#include "common/base/refusal.h"

#include <algorithm>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/cord.h"
#include "absl/strings/escaping.h"
#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"

namespace vkmap {
namespace {

// The payload never leaves the process. It has a line a violation, with tabs between fields.
constexpr const char* kPayloadKey = "vkmap/violations";

// Every broken rule is reported, but not for each of thousands of ranges.
constexpr int kMaxRepeats = 4;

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
    violation.message[0] = absl::ascii_toupper(violation.message[0]);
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
  std::string payload;
  for (const Violation& v : violations) {
    absl::StrAppend(&payload, absl::CEscape(v.rule), "\t", absl::CEscape(v.alias), "\t",
                    absl::CEscape(v.message), "\t", absl::CEscape(v.field), "\t", v.value, "\t",
                    v.limit, "\t", v.range_index ? absl::StrCat(*v.range_index) : "", "\n");
  }
  if (!payload.empty()) status.SetPayload(kPayloadKey, absl::Cord(payload));
  return status;
}

std::vector<Violation> GetViolations(const absl::Status& status) {
  std::vector<Violation> violations;
  const std::string payload(status.GetPayload(kPayloadKey).value_or(absl::Cord()));
  for (const auto line : absl::StrSplit(payload, '\n', absl::SkipEmpty())) {
    const std::vector<std::string> fields = absl::StrSplit(line, '\t');
    Violation v;
    if (fields.size() != 7 || !absl::CUnescape(fields[0], &v.rule) ||
        !absl::CUnescape(fields[1], &v.alias) || !absl::CUnescape(fields[2], &v.message) ||
        !absl::CUnescape(fields[3], &v.field) || !absl::SimpleAtoi(fields[4], &v.value) ||
        !absl::SimpleAtoi(fields[5], &v.limit)) {
      continue;
    }
    if (uint32_t index = 0; absl::SimpleAtoi(fields[6], &index)) v.range_index = index;
    violations.push_back(std::move(v));
  }
  return violations;
}

}  // namespace vkmap
