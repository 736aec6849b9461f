// health.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Health final : public Command {
 public:
  absl::Status Run(Context& context) override {
    RETURN_IF_ERROR(CheckHealth(context.client_options()));
    context.Report(Json::object(), "Serving.");
    return absl::OkStatus();
  }
};

const bool kHealthRegistered =
    Register<Health>({"health", "Exit with 0 if the daemon and its device work"});

}  // namespace
}  // namespace vkmap::cli
