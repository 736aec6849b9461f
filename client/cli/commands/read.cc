// read.
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "client/inspect/files.h"

namespace vkmap::cli {
namespace {

// Prints the bytes as they come, so that a large read takes no more memory than a small one.
absl::Status ReadToScreen(Context& context, const Client& client, const std::string& name,
                          Range range) {
  uint64_t printed = 0;
  std::vector<std::byte> held;
  const auto print = [&](size_t size) {
    const Bytes bytes = Bytes(held).first(size);
    if (context.json() && printed == 0)
      RETURN_IF_ERROR(context.OpenJson(Json::object(), "hex", "\"", "\""));
    RETURN_IF_ERROR(
        Context::Print(context.json() ? Hex(bytes) : HexDump(range.offset + printed, bytes)));
    printed += size;
    held.erase(held.begin(), held.begin() + static_cast<ptrdiff_t>(size));
    return absl::OkStatus();
  };
  RETURN_IF_ERROR(client.Read(name, {range}, Sink([&](Bytes piece) {
                                held.insert(held.end(), piece.begin(), piece.end());
                                return held.size() < kMiB
                                           ? absl::OkStatus()
                                           : print(RoundDown(held.size(), kHexRowSize));
                              })));
  if (printed > 0) return print(held.size());
  context.Report({{"hex", Hex(held)}}, context.json() ? "" : HexDump(range.offset, held));
  return absl::OkStatus();
}

class Read final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    AddRange(syntax, range_, true);
    AddFile(syntax, file_, "Where to save it");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    if (file_.empty()) return ReadToScreen(context, client, name_, range_);
    ASSIGN_OR_RETURN(const auto file, context.CreateOutput(file_));
    RETURN_IF_ERROR(client.Read(name_, {range_},
                                Sink([&](Bytes piece) { return file->Write(piece); }),
                                ProgressBar().options()));
    context.Report({{"size", file->size()}}, "");
    return file->Commit();
  }

 private:
  std::string name_;
  Range range_;
  std::string file_;
};

const bool kReadRegistered = Register<Read>({"read", "Read through the mapping", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
