// help.
#include "client/cli/command.h"
#include "client/cli/grammar.h"

namespace vkmap::cli {
namespace {

class Help final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    syntax.Add("COMMAND", "", name_, ParseText, "Any, also one of the shell's own")
        .Offers(Option::Offer::kCommands);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const auto help,
                     HelpOn(name_, context.in_shell ? Place::kShell : Place::kCommandLine));
    return help->Run(context);
  }

 private:
  std::string name_;
};

const bool kHelpRegistered = Register<Help>({"help", "List the commands, or explain one"});

}  // namespace
}  // namespace vkmap::cli
