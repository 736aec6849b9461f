// fill.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Fill final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddRange(syntax, range_, true);
    syntax.Add("WORD", "", word_, Parse32, "32 bits").Required();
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

const bool kRegistered =
    Register<Fill>({"fill", "Fill a range with a word, on the device", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
