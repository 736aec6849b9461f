// wait.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Wait final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    syntax.Add("WORK", "", work_, ParseNumber, "Its id (all of this session's)");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    return work_ ? client.Wait({*work_}) : client.Wait();
  }

 private:
  std::optional<uint64_t> work_;
};

const bool kWaitRegistered = Register<Wait>({"wait", "Wait for pending work", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
