// info, ls, sessions and health.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/context.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"
#include "common/data/formats/picture.h"

namespace vkmap::cli {
namespace {

// The names of the flags in `fields` that are set.
std::string SetFlags(const Json& fields) {
  std::vector<std::string> names;
  for (const auto& item : fields.items()) {
    if (item.value() == true) names.push_back(item.key());
  }
  return absl::StrJoin(names, " ");
}

std::string Seconds(absl::Duration time) {
  return absl::FormatDuration(absl::Ceil(time, absl::Seconds(1)));
}

std::string Describe(const AllocationInfo& info) {
  if (const std::optional<ImageInfo>& image = info.image) {
    const auto format = data::FromVulkan(image->format);
    return absl::StrCat(
        "image ", image->width, "x", image->height,
        image->three_dimensional ? absl::StrCat("x", image->depth) : "", " ",
        format ? data::NameOf(*format) : absl::StrCat("format ", image->format),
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

}  // namespace

absl::Status Info(Context& context, const Arguments& /*arguments*/) {
  ASSIGN_OR_RETURN(const Client client, context.client());
  ASSIGN_OR_RETURN(const std::vector<HeapUsage> usage, client.GetUsage());
  const DeviceInfo& device = client.device();
  Json fields = {{"name", device.name},
                 {"driver", device.driver},
                 {"software", device.software},
                 {"daemon_version", device.daemon_version}};

  Table types({"TYPE", "HEAP", "PROPERTIES", "PATH"}, "rrl");
  for (uint32_t i = 0; i < device.memory_types.size(); ++i) {
    const MemoryType& type = device.memory_types[i];
    const Route route = client.RouteFor(i);
    const Json& entry =
        fields["memory_types"].emplace_back(Json{{"index", i},
                                                 {"heap", type.heap},
                                                 {"device_local", type.device_local},
                                                 {"host_visible", type.host_visible},
                                                 {"host_coherent", type.host_coherent},
                                                 {"host_cached", type.host_cached},
                                                 {"emulated", type.emulated},
                                                 {"path", PathName(route.path)},
                                                 {"reason", route.reason}});
    types.AddText({absl::StrCat(i), absl::StrCat(type.heap), SetFlags(entry), RouteText(route)});
  }
  Table heaps({"HEAP", "SIZE", "USAGE", "BUDGET", "PROPERTIES"}, "rrrrl");
  for (size_t i = 0; i < std::min(device.memory_heaps.size(), usage.size()); ++i) {
    const MemoryHeap& heap = device.memory_heaps[i];
    const Json& entry =
        fields["memory_heaps"].emplace_back(Json{{"index", i},
                                                 {"size", heap.size},
                                                 {"usage", usage[i].usage},
                                                 {"budget", usage[i].budget},
                                                 {"device_local", heap.device_local},
                                                 {"multi_instance", heap.multi_instance},
                                                 {"emulated", heap.emulated}});
    heaps.AddText({absl::StrCat(i), FormatSize(heap.size), FormatSize(usage[i].usage),
                   FormatSize(usage[i].budget), SetFlags(entry)});
  }
  fields["limits"] = {
      {"non_coherent_atom_size", device.limits.non_coherent_atom_size},
      {"min_memory_map_alignment", device.limits.min_memory_map_alignment},
      {"min_placed_memory_map_alignment", device.limits.min_placed_memory_map_alignment},
      {"min_imported_host_pointer_alignment", device.limits.min_imported_host_pointer_alignment},
      {"max_memory_allocation_size", device.limits.max_memory_allocation_size},
      {"max_memory_allocation_count", device.limits.max_memory_allocation_count}};
  Table limits({"LIMIT", "VALUE"}, "lr");
  for (const auto& item : fields["limits"].items())
    limits.AddText({item.key(), Dump(item.value())});

  const std::string title =
      absl::StrCat(device.name, device.software ? ", in software" : "", "; driver ", device.driver,
                   "; vkmapd ", device.daemon_version);
  context.Report(fields, absl::StrCat(Printable(title), "\n\n", types.Take(), "\n", heaps.Take(),
                                      "\n", limits.Take()));
  return absl::OkStatus();
}

absl::Status List(Context& context, const Arguments& /*arguments*/) {
  const absl::StatusOr<Client> client = context.client();
  if (!client.ok() && !absl::IsResourceExhausted(client.status())) return client.status();
  ASSIGN_OR_RETURN(
      const std::vector<AllocationInfo> allocations,
      client.ok() ? client->ListAllocations() : ListAllocations(context.client_options()));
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

absl::Status Sessions(Context& context, const Arguments& /*arguments*/) {
  const absl::StatusOr<Client> client = context.client();
  if (!client.ok() && !absl::IsResourceExhausted(client.status())) return client.status();
  ASSIGN_OR_RETURN(const std::vector<SessionInfo> sessions,
                   client.ok() ? client->ListSessions() : ListSessions(context.client_options()));
  Json list = Json::array();
  Table table({"SESSION", "AGE", "ALLOCATIONS", "MEMORY", "MAPPINGS", "PEER", "LABEL"}, "rrrrrl");
  for (const SessionInfo& info : sessions) {
    const bool self = client.ok() && info.id == client->session_id();
    list.push_back({{"id", info.id},
                    {"label", info.label},
                    {"peer", info.peer},
                    {"read_only", info.read_only},
                    {"age_ms", absl::ToInt64Milliseconds(info.age)},
                    {"allocations", info.allocations},
                    {"bytes", info.bytes},
                    {"mappings", info.mappings},
                    {"self", self}});
    table.AddText(
        {absl::StrCat(info.id), Seconds(info.age), absl::StrCat(info.allocations),
         FormatSize(info.bytes), absl::StrCat(info.mappings), info.peer,
         absl::StrCat(info.label, info.read_only ? ", read-only" : "", self ? ", this one" : "")});
  }
  context.Report({{"sessions", list}}, table.Take());
  return absl::OkStatus();
}

absl::Status Health(Context& context, const Arguments& /*arguments*/) {
  RETURN_IF_ERROR(CheckHealth(context.client_options()));
  context.Report(Json::object(), "Serving.");
  return absl::OkStatus();
}

}  // namespace vkmap::cli
