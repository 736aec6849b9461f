// write.
#include <algorithm>

#include "absl/strings/ascii.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"

namespace vkmap::cli {
namespace {

absl::StatusOr<std::string> ParseHex(const std::string& text) {
  std::string digits = text.starts_with("0x") ? text.substr(2) : text;
  std::erase_if(digits, absl::ascii_isspace);
  if (digits.size() % 2 != 0 || !std::ranges::all_of(digits, absl::ascii_isxdigit)) {
    return BadInput(Quote(text) + " is not pairs of hex digits, such as 00ff.");
  }
  std::string bytes;
  for (size_t i = 0; i < digits.size(); i += 2)
    bytes += static_cast<char>(std::stoi(digits.substr(i, 2), nullptr, 16));
  return bytes;
}

class Write final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    syntax.Add("OFFSET", "", offset_, ParseNumber, "From the start of the allocation").Required();
    AddFile(syntax, file_, "The bytes to write");
    syntax.Add("--hex", "HEX", hex_, ParseText, "Or these, such as 00ff").excludes = {"FILE"};
  }

  absl::Status Run(Context& context) override {
    if (!hex_ && file_.empty()) return BadInput("write needs a FILE or --hex.");
    ASSIGN_OR_RETURN(const Client client, context.client());
    ASSIGN_OR_RETURN(const std::string bytes, ParseHex(hex_.value_or("")));
    inspect::Payload payload = inspect::FromBytes(std::as_bytes(std::span(bytes)));
    if (!hex_) {
      ASSIGN_OR_RETURN(payload, context.OpenPayload({.path = file_, .raw = true}));
    }
    context.Report({{"size", payload.size}}, "");
    return client.Write(name_, {{offset_, payload.size}}, payload.Reader(),
                        ProgressBar().options());
  }

 private:
  std::string name_;
  uint64_t offset_ = 0;
  std::string file_;
  std::optional<std::string> hex_;
};

const bool kWriteRegistered =
    Register<Write>({"write", "Write through the mapping", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
