// ls.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "client/inspect/patterns.h"
#include "common/data/texels/surface.h"

namespace vkmap::cli {
namespace {

// The short name, where that says all.
std::string FormatName(uint32_t number) {
  const data::Format* format = data::FindFormat(number);
  if (format == nullptr) return absl::StrCat("format ", number);
  const bool plain = format->per_texel() && ToVulkan(DecodedFormat(*format)) == number &&
                     format->channels.front().name != 'd' && format->channels.front().name != 's';
  return plain ? DecodedFormat(*format).Name() : format->name;
}

std::string Describe(const AllocationInfo& info) {
  if (const std::optional<ImageInfo>& image = info.image) {
    return absl::StrCat(
        "image ", image->width, "x", image->height,
        image->three_dimensional ? absl::StrCat("x", image->depth) : "", " ",
        FormatName(image->format),
        image->array_layers > 1 ? absl::StrCat(", ", image->array_layers, " layers") : "",
        image->mip_levels > 1 ? absl::StrCat(", ", image->mip_levels, " mip levels") : "");
  }
  if (!info.contents) return "";
  std::string type = info.contents->type;
  if (const size_t end = type.rfind("struct "); end != std::string::npos) {
    type = type.substr(end, type.find(" {", end) - end);  // The row's struct, by name.
  }
  if (type.size() > 48) type = "struct";
  const std::vector<uint64_t>& shape = info.contents->shape;
  return shape.empty() ? type : absl::StrCat(type, " [", absl::StrJoin(shape, ", "), "]");
}

Json AllocationFields(const AllocationInfo& info) {
  // An id is a string, since it is too large for a JSON reader's doubles.
  Json fields = {{"name", info.name},
                 {"size", info.size},
                 {"id", absl::StrCat(info.id)},
                 {"memory_type", info.memory_type},
                 {"keep", info.keep}};
  if (info.owner != 0) fields["owner"] = info.owner;
  if (info.ttl != absl::InfiniteDuration()) fields["ttl_ms"] = absl::ToInt64Milliseconds(info.ttl);
  if (info.mapped_by != 0) {
    fields["mapping"] = {{"session", info.mapped_by},
                         {"label", info.mapped_by_label},
                         {"offset", info.mapped_range.offset},
                         {"size", info.mapped_range.size}};
  }
  if (const std::optional<Contents>& contents = info.contents) {
    fields["contents"] = {{"type", contents->type},
                          {"layout", LayoutName(contents->layout)},
                          {"shape", contents->shape}};
  }
  if (const std::optional<ImageInfo>& image = info.image) {
    fields["image"] = {{"format", image->format},
                       {"width", image->width},
                       {"height", image->height},
                       {"depth", image->depth},
                       {"mip_levels", image->mip_levels},
                       {"array_layers", image->array_layers},
                       {"three_dimensional", image->three_dimensional},
                       {"optimal_tiling", image->optimal_tiling}};
  }
  return fields;
}

class List final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    syntax.List("NAME", "", patterns_, ParseName, "Only these: names, or globs such as 'app/*'")
        .Offers(Option::Offer::kAllocations);
  }

  absl::Status Run(Context& context) override {
    const absl::StatusOr<Client> client = context.client();
    if (!client.ok() && !absl::IsResourceExhausted(client.status())) return client.status();
    ASSIGN_OR_RETURN(
        std::vector<AllocationInfo> allocations,
        client.ok() ? client->ListAllocations() : ListAllocations(context.client_options()));
    if (!patterns_.empty()) {
      ASSIGN_OR_RETURN(allocations, inspect::Choose(std::move(allocations), patterns_, true));
    }
    Json list = Json::array();
    Table table({"NAME", "SIZE", "TYPE", "LIFETIME", "MAPPED BY", "CONTENTS"}, "lrrl");
    for (const AllocationInfo& info : allocations) {
      list.push_back(AllocationFields(info));
      const std::string lifetime = !info.keep ? absl::StrCat("session ", info.owner)
                                   : info.ttl == absl::InfiniteDuration()
                                       ? "kept"
                                       : "kept for " + Seconds(info.ttl);
      table.AddText({info.name.empty() ? absl::StrCat("(", info.id, ")") : info.name,
                     FormatSize(info.size), absl::StrCat(info.memory_type), lifetime,
                     info.mapped_by == 0
                         ? "-"
                         : absl::StrCat("session ", info.mapped_by, ", ", info.mapped_by_label),
                     Describe(info)});
    }
    context.Report({{"allocations", list}}, allocations.empty() ? "No allocations." : table.Take());
    return absl::OkStatus();
  }

 private:
  std::vector<std::string> patterns_;
};

const bool kRegistered = Register<List>({"ls", "List the allocations"});

}  // namespace
}  // namespace vkmap::cli
