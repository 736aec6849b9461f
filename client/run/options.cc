#include "client/run/options.h"

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "common/base/text.h"

namespace vkmap::run {

absl::StatusOr<Moment> Moment::Parse(const std::string& text) {
  if (text == "nan") return Moment{Kind::kNan};
  Moment moment{text.starts_with("frame:") ? Kind::kFrame : Kind::kSubmit};
  if (absl::SimpleAtoi(text.substr(text.find(':') + 1), &moment.number) && moment.number > 0 &&
      moment.Spelled() == text)
    return moment;
  return absl::InvalidArgumentError(Quote(text) +
                                    " is not submit:N, frame:N or nan. Both count from 1.");
}

std::string Moment::Spelled(const char* separator) const {
  return kind == Kind::kNan
             ? "nan"
             : absl::StrCat(kind == Kind::kFrame ? "frame" : "submit", separator, number);
}

}  // namespace vkmap::run
