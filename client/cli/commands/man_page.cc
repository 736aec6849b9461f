// __man-page: vkmap(1), for the build to install.
#include "common/base/man_page.h"

#include "client/cli/command.h"
#include "client/cli/grammar.h"

namespace vkmap::cli {
namespace {

void AddOptions(const Syntax& syntax, ManPage& page) {
  for (const Option& option : syntax.options)
    page.Item(option.name + " " + option.type, option.help);
  if (!syntax.footer.empty()) page.Paragraph(syntax.footer);
}

void Describe(const CommandHelp& info, ManPage& page) {
  Syntax syntax;
  const std::unique_ptr<Command> command = info.make();
  command->Declare(syntax);
  std::string usage = info.name;
  for (const Option& option : syntax.options) {
    const std::string name = option.name + (option.repeats ? "..." : "");
    if (option.positional()) usage += option.required ? " " + name : " [" + name + "]";
  }
  page.Subsection(usage);
  page.Paragraph(info.summary + "." +
                 (info.alias.empty() ? "" : " Also spelled " + info.alias + "."));
  AddOptions(syntax, page);
}

class WriteManPage final : public Command {
 public:
  absl::Status Run(Context& /*context*/) override {
    ManPage page("vkmap", 1, kPurpose);
    page.Section("Synopsis");
    page.Paragraph("vkmap [OPTION...] COMMAND [ARGUMENT...]");
    page.Section("Options");
    Globals globals;
    Syntax syntax;
    globals.Declare(syntax);
    AddOptions(syntax, page);
    for (const bool shell_only : {false, true}) {
      page.Section(shell_only ? "Commands of the shell" : "Commands");
      for (const CommandHelp& info : Commands()) {
        if (!info.summary.empty() && (info.place == Place::kShell) == shell_only)
          Describe(info, page);
      }
    }
    return Context::Print(page.Finish("vkmapd(8)"));
  }
};

const bool kManPageRegistered = Register<WriteManPage>({"__man-page", "", Place::kCommandLine});

}  // namespace
}  // namespace vkmap::cli
