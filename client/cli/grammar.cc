#include "client/cli/grammar.h"

#include <CLI/CLI.hpp>
#include <algorithm>
#include <map>

#include "absl/strings/str_cat.h"

namespace vkmap::cli {
namespace {

class ShowText final : public Command {
 public:
  explicit ShowText(std::string text) : text_(std::move(text)) {}
  absl::Status Run(Context& context) override {
    context.Report({{"help", text_}}, text_);
    return absl::OkStatus();
  }

 private:
  std::string text_;
};

CLI::Option* AddOption(CLI::App& app, const Option& option) {
  const auto store = [take = option.take, name = option.name](const std::string& text) {
    const absl::Status status = take(text);
    if (!status.ok()) throw CLI::ValidationError(name, std::string(status.message()));
  };
  if (option.flag())
    return app.add_flag_callback(
        option.name, [store] { store(""); }, option.help);
  if (!option.repeats)
    return app.add_option_function<std::string>(option.name, store, option.help)
        ->type_name(option.type);
  return app
      .add_option_function<std::vector<std::string>>(
          option.name, [store](const auto& texts) { std::ranges::for_each(texts, store); },
          option.help)
      ->type_name(option.type)
      ->allow_extra_args(option.positional());
}

void Apply(const Syntax& syntax, CLI::App& app) {
  for (const Option& option : syntax.options) {
    CLI::Option* added = AddOption(app, option)->required(option.required);
    if (!option.group.empty()) added->group(option.group);
  }
  for (const Option& option : syntax.options) {
    for (const std::string& other : option.excludes) app.get_option(option.name)->excludes(other);
    for (const std::string& other : option.needs) app.get_option(option.name)->needs(other);
  }
  app.footer(syntax.footer);
}

absl::Status UnknownCommand(const CLI::App& app, Place place) {
  const std::vector<std::string> unknown = app.remaining();
  const std::string problem = unknown.empty()
                                  ? "A command is needed."
                                  : Quote(unknown.front()) + " is not a command or option here.";
  return BadInput(
      problem +
      (place == Place::kShell
           ? " See \"help\"."
           : " See \"vkmap --help\", and \"vkmap shell --help\" for the shell's own commands."));
}

absl::StatusOr<std::unique_ptr<Command>> Parse(CLI::App& app, Place place,
                                               std::vector<std::string> words) {
  app.require_subcommand(0, 1);
  std::map<const CLI::App*, std::unique_ptr<Command>> commands;
  for (const CommandInfo& info : Commands()) {
    if (!info.In(place)) continue;
    CLI::App* sub = app.add_subcommand(info.name, info.summary);
    if (!info.alias.empty()) sub->alias(info.alias);
    Syntax syntax;
    (commands[sub] = info.make())->Declare(syntax);
    Apply(syntax, *sub);
  }
  std::ranges::reverse(words);
  try {
    app.parse(words);
    if (!app.get_subcommands().empty()) return std::move(commands[app.get_subcommands().front()]);
  } catch (const CLI::CallForVersion& version) {
    return std::make_unique<ShowText>(std::string(version.what()) + "\n");
  } catch (const CLI::CallForHelp&) {
    return std::make_unique<ShowText>(app.help());
  } catch (const CLI::ParseError& error) {
    if (!app.get_subcommands().empty() || app.remaining().empty()) {
      std::string problem = error.what();
      if (!problem.ends_with('.')) problem += '.';
      const std::string command = app.get_subcommands().empty()
                                      ? app.get_name()
                                      : app.get_subcommands().front()->get_name();
      return BadInput(absl::StrCat(Printable(problem), " See \"", command, " --help\"."));
    }
  }
  return UnknownCommand(app, place);
}

}  // namespace

absl::StatusOr<std::unique_ptr<Command>> ParseCommandLine(std::vector<std::string> words,
                                                          Globals& globals) {
  CLI::App app("Puts, gets and inspects the Vulkan memory of a vkmapd.", "vkmap");
  app.set_version_flag("--version", "vkmap " VKMAP_VERSION);
  app.fallthrough();
  Syntax syntax;
  globals.Declare(syntax);
  Apply(syntax, app);
  return Parse(app, Place::kCommandLine, std::move(words));
}

absl::StatusOr<std::unique_ptr<Command>> ParseShellLine(std::vector<std::string> words) {
  if (words.front() == "help") {
    words.erase(words.begin());
    words.emplace_back("--help");
  }
  CLI::App app("Commands run in one session, until \"exit\". \"help COMMAND\" tells more.");
  return Parse(app, Place::kShell, std::move(words));
}

}  // namespace vkmap::cli
