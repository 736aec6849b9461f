// unmap.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Unmap final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    syntax.Flag("--legacy", legacy_, "As vkUnmapMemory");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    RETURN_IF_ERROR(client.Unmap(name_, {.legacy = legacy_}));
    context.mappings.erase(name_);
    return absl::OkStatus();
  }

 private:
  std::string name_;
  bool legacy_ = false;
};

const bool kUnmapRegistered = Register<Unmap>({"unmap", "End the mapping", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
