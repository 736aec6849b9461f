#include "client/run/options.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap::run {

absl::StatusOr<Moment> Moment::Parse(const std::string& text) {
  const std::string rest = text.substr(text.find(':') + 1);
  uint64_t number = 0;
  std::vector<Moment> all = {{Kind::kNan}, {Kind::kCommandNan}, {Kind::kCommandInf}};
  if (!rest.empty()) all.push_back({Kind::kLabel, 0, rest});
  if (absl::SimpleAtoi(rest, &number) && number > 0) {
    for (const Kind kind : {Kind::kSubmit, Kind::kFrame, Kind::kCommand})
      all.push_back({kind, number});
  }
  for (const Moment& moment : all) {
    if (moment.Spelled() == text) return moment;
  }
  return absl::InvalidArgumentError(
      Quote(text) +
      " is not submit:N, frame:N, command:N, command:nan, command:inf, label:GLOB or "
      "nan. Each N counts from 1.");
}

std::string Moment::Spelled(const char* separator) const {
  switch (kind) {
    case Kind::kNan:
      return "nan";
    case Kind::kCommandNan:
    case Kind::kCommandInf:
      return absl::StrCat("command", separator, kind == Kind::kCommandNan ? "nan" : "inf");
    case Kind::kLabel:
      return absl::StrCat("label", separator, glob);
    default:
      return absl::StrCat(kind == Kind::kFrame    ? "frame"
                          : kind == Kind::kSubmit ? "submit"
                                                  : "command",
                          separator, number);
  }
}

}  // namespace vkmap::run
