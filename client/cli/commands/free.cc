// free.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/inspect/patterns.h"
#include "common/base/refusal.h"

namespace vkmap::cli {
namespace {

class Free final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    syntax.List("NAME", "", patterns_, ParseName, "Names, or globs such as 'run-*'")
        .Required()
        .Offers(Option::Offer::kAllocations);
    AddForce(syntax, force_);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    std::vector<AllocationInfo> chosen = {{.name = patterns_.front()}};
    if (patterns_.size() > 1 || inspect::IsGlob(patterns_.front())) {
      // A mistyped name stops the command before anything is freed.
      ASSIGN_OR_RETURN(std::vector<AllocationInfo> all, client.ListAllocations());
      ASSIGN_OR_RETURN(chosen, inspect::Choose(std::move(all), patterns_, false));
    }
    Json freed = Json::array();
    for (const AllocationInfo& info : chosen) {
      const absl::Status status = client.Free(info.name, {force_});
      if (!status.ok()) return freed.empty() ? status : AfterSome(status, freed.size());
      context.mappings.erase(info.name);
      freed.push_back(info.name);
    }
    if (chosen.front().id != 0)
      context.Report({{"freed", freed}}, absl::StrCat("Freed ", freed.size(), "."));
    return absl::OkStatus();
  }

 private:
  static absl::Status AfterSome(const absl::Status& status, size_t freed) {
    return WithViolations(
        {status.code(), absl::StrCat(status.message(), "\nThe ", freed,
                                     " before it in the list were freed, and none after it.")},
        GetViolations(status));
  }

  std::vector<std::string> patterns_;
  bool force_ = false;
};

const bool kFreeRegistered = Register<Free>({"free", "Free allocations"});

}  // namespace
}  // namespace vkmap::cli
