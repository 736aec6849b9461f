// A command's options, as plain data. The parser, the help, the man page and completion all read
// it.
#ifndef VKMAP_CLIENT_CLI_SYNTAX_H_
#define VKMAP_CLIENT_CLI_SYNTAX_H_

#include <deque>
#include <functional>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/base/status_macros.h"

namespace vkmap::cli {

struct Option {
  // What completion offers as its value, beside `choices`.
  enum class Offer {
    kNothing,
    kFiles,
    kAllocations,
    kFilesAndAllocations,
    kCommands,
    kFormats,
    kPrograms
  };

  std::string name;  // "--size", or "NAME" for a positional one.
  std::string type;  // What the help calls its value. Empty for a flag or a positional one.
  std::string help;
  std::string group;
  // Called once for each value, or with "" for a flag.
  std::function<absl::Status(const std::string&)> take;
  bool required = false;
  bool repeats = false;
  std::vector<std::string> excludes;
  std::vector<std::string> needs;
  Offer offer = Offer::kNothing;
  std::vector<std::string> choices;

  bool positional() const { return !name.starts_with('-'); }
  bool flag() const { return !positional() && type.empty(); }

  Option& Required() {
    required = true;
    return *this;
  }
  Option& Repeats() {
    repeats = true;
    return *this;
  }
  Option& Offers(Offer what) {
    offer = what;
    return *this;
  }
};

class Syntax {
 public:
  // An option whose text `parse` turns into `value`, which outlives the syntax.
  template <typename Value, typename Parse>
  Option& Add(const char* name, const char* type, Value& value, Parse parse, const char* help) {
    return AddCallback(name, type, help, [&value, parse](const std::string& text) -> absl::Status {
      ASSIGN_OR_RETURN(value, parse(text));
      return absl::OkStatus();
    });
  }

  // One that may be given many times.
  Option& List(const char* name, const char* type, std::vector<std::string>& values,
               absl::StatusOr<std::string> (*parse)(const std::string&), const char* help) {
    return AddCallback(name, type, help,
                       [&values, parse](const std::string& text) -> absl::Status {
                         ASSIGN_OR_RETURN(values.emplace_back(), parse(text));
                         return absl::OkStatus();
                       })
        .Repeats();
  }

  Option& Flag(const char* name, bool& value, const char* help, bool sets = true) {
    return Add(
        name, "", value, [sets](const std::string&) { return absl::StatusOr<bool>(sets); }, help);
  }

  Option& AddCallback(const char* name, const char* type, const char* help,
                      std::function<absl::Status(const std::string&)> take) {
    return options.emplace_back(Option{name, type, help, group, std::move(take)});
  }

  std::deque<Option> options;
  std::string group;   // The heading for options that are added from now on.
  std::string footer;  // More help.
  // If set, it gets all the words after "--", which are another program's.
  std::vector<std::string>* command_line = nullptr;
};

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_SYNTAX_H_
