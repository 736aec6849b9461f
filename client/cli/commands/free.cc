// free.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Free final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddForce(syntax, force_);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    RETURN_IF_ERROR(client.Free(name_, {force_}));
    context.mappings.erase(name_);
    return absl::OkStatus();
  }

 private:
  std::string name_;
  bool force_ = false;
};

const bool kRegistered = Register<Free>({"free", "Free an allocation"});

}  // namespace
}  // namespace vkmap::cli
