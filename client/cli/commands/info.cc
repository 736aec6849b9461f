// info.
#include "absl/strings/str_cat.h"
#include "absl/strings/str_join.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"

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

class Info final : public Command {
 public:
  absl::Status Run(Context& context) override {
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
      const Json& entry = fields["memory_types"].emplace_back(
          Json{{"index", i},
               {"heap", type.heap},
               {"device_local", type.device_local},
               {"host_visible", type.host_visible},
               {"host_coherent", type.host_coherent},
               {"host_cached", type.host_cached},
               {"emulated", type.emulated},
               {"path", PathName(route.path)},
               {"reason", route.reason},
               {"exportable", type.not_exportable_reason.empty()}});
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
        absl::StrCat(device.name, device.software ? ", in software" : "", "; driver ",
                     device.driver, "; vkmapd ", device.daemon_version);
    context.Report(fields, absl::StrCat(Printable(title), "\n\n", types.Take(), "\n", heaps.Take(),
                                        "\n", limits.Take()));
    return absl::OkStatus();
  }
};

const bool kInfoRegistered =
    Register<Info>({"info", "Show the device, its memory types and its limits"});

}  // namespace
}  // namespace vkmap::cli
