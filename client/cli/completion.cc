#include "client/cli/completion.h"

#include <algorithm>
#include <filesystem>

#include "absl/strings/str_cat.h"
#include "client/cli/words.h"

namespace vkmap::cli {
namespace {

using Offer = Option::Offer;

// Reads the finished words of a line, to learn what the next one is.
class Position {
 public:
  explicit Position(Place place) : place_(place) {
    if (place == Place::kCommandLine) globals.Declare(syntax_);
    global_count_ = syntax_.options.size();
  }

  void Pass(const std::string& word) {
    if (const Option* option = std::exchange(awaiting_, nullptr)) return Note(*option, word);
    if (word == "--") {
      options_ended_ = true;
    } else if (IsOption(word)) {
      const size_t equals = word.find('=');
      const auto option = std::ranges::find(syntax_.options, word.substr(0, equals), &Option::name);
      if (option == syntax_.options.end()) return;
      if (!option->flag() && equals == std::string::npos) {
        awaiting_ = &*option;
      } else {
        Note(*option, option->flag() ? "" : word.substr(equals + 1));
      }
    } else if (!std::exchange(has_command_, true)) {
      const CommandHelp* info = FindCommand(word);
      if (info != nullptr && info->In(place_)) (command_ = info->make())->Declare(syntax_);
    } else {
      ++positionals_;
    }
  }

  // What `typed` is the start of, as an option whose offer and choices say what fits.
  Option Next(const std::string& typed) const {
    if (awaiting_ != nullptr) return *awaiting_;
    Option next;
    if (IsOption(typed) || typed == "-") {
      next.choices = {"--help"};
      for (const Option& option : syntax_.options) {
        if (!option.positional()) next.choices.push_back(option.name);
      }
    } else if (!has_command_) {
      if (place_ == Place::kShell) next.choices = {"exit"};
      for (const CommandHelp& info : Commands()) {
        if (info.Listed(place_)) next.choices.push_back(info.name);
      }
    } else {
      size_t skip = positionals_;
      for (const Option& option : syntax_.options) {
        if (option.positional() && (option.repeats || skip-- == 0)) return option;
      }
    }
    return next;
  }

  Globals globals;

 private:
  bool IsOption(const std::string& word) const { return !options_ended_ && word.starts_with("--"); }

  // Global options say which daemon to ask for names.
  void Note(const Option& option, const std::string& value) {
    const auto index =
        std::ranges::find(syntax_.options, option.name, &Option::name) - syntax_.options.begin();
    if (static_cast<size_t>(index) < global_count_) option.take(value).IgnoreError();
  }

  const Place place_;
  Syntax syntax_;
  size_t global_count_ = 0;
  std::unique_ptr<Command> command_;
  bool has_command_ = false;
  bool options_ended_ = false;
  const Option* awaiting_ = nullptr;  // Its value.
  size_t positionals_ = 0;
};

// `prefix` goes before each.
void AddFiles(const std::string& prefix, const std::string& typed, std::vector<std::string>& out) {
  const std::string folder = typed.substr(0, typed.rfind('/') + 1);
  std::error_code error;
  for (std::filesystem::directory_iterator entry(folder.empty() ? "." : folder, error), end;
       entry != end; entry.increment(error)) {
    const std::string name = entry->path().filename();
    if (name.starts_with('.') && typed.size() == folder.size()) continue;
    out.push_back(absl::StrCat(prefix, folder, name, entry->is_directory(error) ? "/" : ""));
  }
}

}  // namespace

Completions Complete(const std::string& line, Place place, const NameLister& list) {
  // The letter stands for the cursor, so that there always is a last word.
  std::vector<std::string> words = SplitWords(line + "x").words;
  if (words.empty() || !words.back().ends_with('x')) return {};
  Completions result{words.back().substr(0, words.back().size() - 1)};
  const std::string& typed = result.typed;
  Position position(place);
  for (size_t i = place == Place::kShell ? 0 : 1; i + 1 < words.size(); ++i)
    position.Pass(words[i]);

  const Option next = position.Next(typed);
  std::vector<std::string>& out = result.words = next.choices;
  if (next.name == "--as" && typed.starts_with('@')) AddFiles("@", typed.substr(1), out);
  if (next.offer == Offer::kFiles || next.offer == Offer::kFilesAndAllocations)
    AddFiles("", typed, out);
  if (next.offer == Offer::kAllocations || next.offer == Offer::kFilesAndAllocations ||
      next.offer == Offer::kPrograms) {
    for (const AllocationInfo& info :
         list(position.globals).value_or(std::vector<AllocationInfo>())) {
      if (next.offer != Offer::kPrograms) out.push_back(info.name);
      if (next.offer == Offer::kPrograms && info.resource)
        out.push_back(info.name.substr(0, info.name.find('/')));
    }
  }
  for (const CommandHelp& info : Commands()) {
    if (next.offer == Offer::kCommands && !info.summary.empty()) out.push_back(info.name);
  }
  for (const data::Format& format : data::AllFormats()) {
    if (next.offer == Offer::kFormats) out.push_back(format.name);
  }
  // What a terminal would take for more than text is left for the user to type.
  std::erase_if(out, [&](const std::string& word) {
    return word.empty() || !word.starts_with(typed) || Printable(word) != word;
  });
  std::ranges::sort(out);
  out.erase(std::unique(out.begin(), out.end()), out.end());
  return result;
}

}  // namespace vkmap::cli
