// get.
#include <cmath>

#include "absl/strings/numbers.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_split.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "client/inspect/saving.h"

namespace vkmap::cli {
namespace {

class Get final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddFile(syntax, choice_.path, "Or - for standard output").Required();
    AddType(syntax, choice_.rows.as);
    syntax.Add("--offset", "N", choice_.rows.offset, ParseNumber, "Start this many bytes in");
    syntax.Add("--size", "SIZE", choice_.rows.size, ParseSize, "Take this many bytes");
    syntax.Flag("--raw", choice_.rows.raw, "Save plain bytes, whatever the file's extension");
    syntax.group = "Pictures";
    syntax.Add("--mip", "N", choice_.mip, Parse32, "An image's mip level");
    syntax.Add("--layer", "N", choice_.layer, Parse32, "Its array layer, or its slice if it is 3D");
    syntax.AddCallback("--range", "LOW:HIGH", "The values for black and white, or \"auto\"",
                       [this](const std::string& text) { return TakeRange(text); });
    syntax.Add("--format", "FORMAT", choice_.format, data::ParseTexelFormat,
               "A plain buffer's texels: rgba8, bgra8, rgba16f, r32f...");
    syntax.Add("--width", "N", choice_.width, Parse32, "Its width");
    syntax.Add("--height", "N", choice_.height, Parse32, "Its height (all the rows that fit)");
    syntax.Add("--pitch", "N", choice_.pitch, Parse32, "Its bytes from row to row (no padding)");
  }

  absl::Status Run(Context& context) override {
    const bool to_stdout = inspect::IsStandardOutput(choice_.path);
    ASSIGN_OR_RETURN(const auto file, context.CreateOutput(choice_.path));
    ASSIGN_OR_RETURN(const Client client, context.client());
    ASSIGN_OR_RETURN(Allocation allocation, client.Hold(name_));
    ProgressBar progress;
    choice_.transfer = progress.options();
    ASSIGN_OR_RETURN(const Route route, Save(std::move(allocation), choice_, *file));
    RETURN_IF_ERROR(file->Commit());
    context.Report(RouteFields(route, file->size()),
                   to_stdout ? ""
                             : absl::StrCat("Saved ", FormatSize(file->size()), " to ",
                                            QuotePath(choice_.path), ": ", RouteText(route), "."));
    return absl::OkStatus();
  }

 private:
  absl::Status TakeRange(const std::string& text) {
    choice_.auto_range = text == "auto";
    if (choice_.auto_range) return absl::OkStatus();
    const std::pair<std::string, std::string> ends = absl::StrSplit(text, absl::MaxSplits(':', 1));
    auto& [low, high] = choice_.range.emplace();
    const bool valid = absl::SimpleAtod(ends.first, &low) && absl::SimpleAtod(ends.second, &high) &&
                       std::isfinite(high - low) && low != high;
    return valid ? absl::OkStatus() : NotA(text, "\"auto\" or a range such as 0:255");
  }

  std::string name_;
  inspect::SaveChoice choice_;
};

const bool kRegistered =
    Register<Get>({"get", "Save an allocation to a file, .npy array or .png picture"});

}  // namespace
}  // namespace vkmap::cli
