// put.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "common/base/refusal.h"

namespace vkmap::cli {
namespace {

class Put final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, wanted_.name);
    AddInputFile(syntax, file_, "Or - for standard input", Option::Offer::kFiles);
    AddNewAllocation(syntax, wanted_);
    syntax
        .Add("--offset", "N", offset_, ParseNumber, "Write into the existing allocation, from here")
        .excludes = {"--memory", "--ttl", "--as", "--layout", "--shape", "--replace"};
    syntax.Flag("--replace", replacing_.replace,
                "Replace an existing allocation, once the upload is complete");
    AddForce(syntax, replacing_.force).needs = {"--replace"};
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    // The daemon would refuse too, but only after the whole upload.
    const absl::StatusOr<Allocation> existing = client.Find(wanted_.name);
    if (existing.ok() && existing->info().resource) {
      RETURN_IF_ERROR(client.Update(*existing, {}).status());  // Which is refused, with the reason.
    }
    if (!offset_ && !replacing_.replace && existing.ok()) {
      return Refuse(absl::StatusCode::kAlreadyExists, "put " + Quote(wanted_.name),
                    {.rule = "VKMAP-name-unique",
                     .message = "it already exists. Use --replace, or --offset to write into it.",
                     .field = "name"});
    }
    ASSIGN_OR_RETURN(inspect::Payload payload, context.OpenPayload(file_));
    ASSIGN_OR_RETURN(const Route route, Send(client, payload));
    context.Remark(payload.remarks);
    context.Report(RouteFields(route, payload.size),
                   absl::StrCat("Put ", FormatSize(payload.size), " into ", Quote(wanted_.name),
                                ": ", RouteText(route), "."));
    return absl::OkStatus();
  }

 private:
  absl::StatusOr<Route> Send(const Client& client, inspect::Payload& payload) const {
    if (!offset_) return Store(client, wanted_, replacing_, payload, ProgressBar().options());
    ASSIGN_OR_RETURN(const Allocation allocation, client.Find(wanted_.name));
    return StoreAt(allocation, *offset_, payload, ProgressBar().options());
  }

  inspect::NewAllocation wanted_;
  inspect::Replacing replacing_;
  inspect::FileChoice file_;
  std::optional<uint64_t> offset_;
};

const bool kRegistered =
    Register<Put>({"put", "Make a kept allocation from a file, NumPy array or PNG picture"});

}  // namespace
}  // namespace vkmap::cli
