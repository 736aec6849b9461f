// copy.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Copy final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, from_, "FROM", "The source");
    AddName(syntax, to_, "TO", "The destination");
    syntax.Add("FROM_OFFSET", "", range_.offset, ParseNumber, "In the source (0)");
    syntax.Add("TO_OFFSET", "", to_offset_, ParseNumber, "In the destination (0)");
    syntax.Add("SIZE", "", range_.size, ParseSize, "In bytes (the rest of the source)");
    AddAsync(syntax, options_);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    return context.ReportWork(client.Copy(from_, range_, to_, to_offset_, options_));
  }

 private:
  std::string from_;
  std::string to_;
  Range range_;
  uint64_t to_offset_ = 0;
  WorkOptions options_;
};

const bool kCopyRegistered =
    Register<Copy>({"copy", "Copy between allocations, on the device", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
