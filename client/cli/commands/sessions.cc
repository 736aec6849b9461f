// sessions.
#include "absl/strings/str_cat.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"

namespace vkmap::cli {
namespace {

class Sessions final : public Command {
 public:
  absl::Status Run(Context& context) override {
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
      table.AddText({absl::StrCat(info.id), Seconds(info.age), absl::StrCat(info.allocations),
                     FormatSize(info.bytes), absl::StrCat(info.mappings), info.peer,
                     absl::StrCat(info.label, info.read_only ? ", read-only" : "",
                                  self ? ", this one" : "")});
    }
    context.Report({{"sessions", list}}, table.Take());
    return absl::OkStatus();
  }
};

const bool kSessionsRegistered =
    Register<Sessions>({"sessions", "List the connected clients", Place::kAnywhere, "clients"});

}  // namespace
}  // namespace vkmap::cli
