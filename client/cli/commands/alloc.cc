// alloc.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

class Alloc final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, wanted_.name).Offers(Option::Offer::kNothing);
    syntax.Add("SIZE", "", size_, ParseNumber, "In bytes").Required();
    AddNewAllocation(syntax, wanted_);
    syntax.Flag("--keep", keep_, "Outlive this session");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    inspect::Remarks remarks;
    ASSIGN_OR_RETURN(AllocateOptions options,
                     ChooseOptions(client.device(), wanted_, size_, remarks));
    context.Remark(remarks);
    options.name = wanted_.name;
    options.keep = keep_;
    options.ttl = wanted_.ttl;
    ASSIGN_OR_RETURN(Allocation allocation, client.Allocate(size_, options));
    allocation.Release();
    const AllocationInfo& info = allocation.info();
    context.Report(
        {{"id", absl::StrCat(info.id)}, {"size", size_}, {"memory_type", info.memory_type}},
        absl::StrCat("Allocated ", Quote(info.name), ": ", FormatSize(size_), " of memory type ",
                     info.memory_type, "."));
    return absl::OkStatus();
  }

 private:
  inspect::NewAllocation wanted_;
  uint64_t size_ = 0;
  bool keep_ = false;
};

const bool kAllocRegistered = Register<Alloc>({"alloc", "Allocate zeroed memory", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
