// fill.
#include <bit>
#include <cmath>

#include "absl/strings/match.h"
#include "absl/strings/numbers.h"
#include "absl/strings/strip.h"
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<uint32_t> ParseWord(const std::string& text) {
  if (const absl::StatusOr<uint64_t> number = Parse32(text); number.ok()) return *number;
  if (int32_t negative = 0; absl::SimpleAtoi(text, &negative)) return negative;
  // An integer that is too large must not pass for a float, nor a finite number for infinity.
  const bool named = absl::EndsWithIgnoreCase(text, "inf") || absl::EndsWithIgnoreCase(text, "nan");
  const bool decimal = text.find_first_of(".eE") != std::string::npos &&
                       text.find_first_of("xX") == std::string::npos;
  float value = 0;
  if (absl::SimpleAtof(named ? text : absl::StripSuffix(text, "f"), &value) &&
      (named || (decimal && std::isfinite(value)))) {
    return std::bit_cast<uint32_t>(value);
  }
  return NotA(text, "a 32-bit integer or float");
}

class Fill final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddRange(syntax, range_, true);
    syntax
        .Add("WORD", "", word_, ParseWord,
             "32 bits: an integer such as 0xff or -1, or a float such as 1.0")
        .Required();
    AddAsync(syntax, options_);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    return context.ReportWork(client.Fill(name_, range_, word_, options_));
  }

 private:
  std::string name_;
  Range range_;
  uint32_t word_ = 0;
  WorkOptions options_;
};

const bool kFillRegistered =
    Register<Fill>({"fill", "Fill a range with a word, on the device", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
