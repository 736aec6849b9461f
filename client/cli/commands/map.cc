// map.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Map final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddRange(syntax, options_.range, false);
    syntax.Flag("--legacy", options_.legacy, "As vkMapMemory");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    ASSIGN_OR_RETURN(Mapping mapping, client.Map(name_, options_));
    const Range range = mapping.range();
    Json fields = RouteFields(mapping.route(), range.size);
    fields["offset"] = range.offset;
    context.Report(fields, absl::StrCat("Mapped [", range.offset, ", ", End(range), ") of ",
                                        Quote(name_), ": ", RouteText(mapping.route()), "."));
    context.mappings.insert_or_assign(name_, std::move(mapping));
    return absl::OkStatus();
  }

 private:
  std::string name_;
  MapOptions options_;
};

const bool kMapRegistered = Register<Map>({"map", "Map a range (the whole)", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
