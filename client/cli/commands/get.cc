// get.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"

namespace vkmap::cli {
namespace {

class Get final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddFile(syntax, choice_.path, "Or - for standard output").Required();
    syntax.Add("--offset", "N", choice_.rows.offset, ParseNumber, "Start this many bytes in");
    syntax.Add("--size", "SIZE", choice_.rows.size, ParseSize, "Take this many bytes");
    syntax.Flag("--raw", choice_.rows.raw, "Save plain bytes, whatever the file's extension");
    AddShape(syntax, choice_.rows.shape);
    AddType(syntax, choice_.rows.as);
    AddTexels(syntax, choice_.rows.texels, &choice_.levels);
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const auto file, context.CreateOutput(choice_.path));
    ASSIGN_OR_RETURN(const auto allocation, context.Hold(name_));
    inspect::Remarks remarks;
    std::optional<ProgressBar> progress(std::in_place);
    choice_.transfer = progress->options();
    ASSIGN_OR_RETURN(const Route route, Save(allocation, choice_, *file, remarks));
    progress.reset();
    RETURN_IF_ERROR(file->Commit());
    context.Remark(remarks);
    context.Report(RouteFields(route, file->size()),
                   inspect::IsStandardOutput(choice_.path)
                       ? ""
                       : absl::StrCat("Saved ", FormatSize(file->size()), " to ",
                                      QuotePath(choice_.path), ": ", RouteText(route), "."));
    return absl::OkStatus();
  }

 private:
  std::string name_;
  inspect::SaveChoice choice_;
};

const bool kGetRegistered =
    Register<Get>({"get", "Save an allocation to a file, .npy array, or .png or .exr picture"});

}  // namespace
}  // namespace vkmap::cli
