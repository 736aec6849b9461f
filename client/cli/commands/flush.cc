// flush and invalidate.
#include "client/cli/command.h"

namespace vkmap::cli {
namespace {

template <absl::Status (Client::*Call)(absl::Span<const MappedRange>) const>
class Sync final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    AddName(syntax, name_);
    syntax.Add("OFFSET", "", offset_, ParseNumber, "From the start of the allocation");
    syntax.Add("SIZE", "", size_, ParseSize, "In bytes, or \"whole\"");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client client, context.client());
    // With no range given, the whole mapping, wherever it starts.
    const auto mapping = context.mappings.find(name_);
    const uint64_t start = mapping == context.mappings.end() ? 0 : mapping->second.range().offset;
    return (client.*Call)({{name_, {offset_.value_or(start), size_}}});
  }

 private:
  std::string name_;
  std::optional<uint64_t> offset_;
  uint64_t size_ = kWholeSize;
};

const bool kFlushRegistered =
    Register<Sync<&Client::Flush>>(
        {"flush", "Flush exactly this range (the mapping)", Place::kShell}) &&
    Register<Sync<&Client::Invalidate>>(
        {"invalidate", "Invalidate exactly this range (the mapping)", Place::kShell});

}  // namespace
}  // namespace vkmap::cli
