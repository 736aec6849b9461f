// What the page asks about an allocation. Its parameters are the commands' options, and go through
// their parsers.
#ifndef VKMAP_CLIENT_WEB_QUERY_H_
#define VKMAP_CLIENT_WEB_QUERY_H_

#include <memory>
#include <optional>
#include <string>

#include "client/cli/context.h"
#include "client/cli/options.h"
#include "client/web/server.h"

namespace vkmap::web {

using cli::Json;

class Query {
 public:
  // Both outlive it.
  Query(const Client& client, const Parameters& parameters);
  Query(const Query&) = delete;

  // Adds a parameter that is a number, to those of every query.
  void Number(const char* name, uint64_t& value);
  // Reads the parameters, and holds the allocation that `name` or `id` gives.
  absl::Status Open();
  // Opens, and selects all the rows.
  absl::StatusOr<inspect::Selection> Select();

  inspect::RowChoice rows;
  data::Levels levels;
  bool hex = false;
  std::shared_ptr<const Allocation> allocation;

 private:
  const Client& client_;
  const Parameters& parameters_;
  AllocationRef wanted_;
  cli::Syntax syntax_;
};

// Adds `remarks`, and the warnings that this thread's calls have had since ForgetWarnings.
Reply JsonReply(Json fields, const inspect::Remarks& remarks = {});
// For ClientOptions::on_warning.
void CollectWarning(const Warning& warning);
void ForgetWarnings();

}  // namespace vkmap::web

#endif  // VKMAP_CLIENT_WEB_QUERY_H_
