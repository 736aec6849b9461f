#include "client/run/runner.h"

#include <list>

#include "absl/strings/str_cat.h"
#include "client/run/target_process.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::run {
namespace {

std::string NoNanFound(const Tally& tally) {
  if (tally.unread_count == 0) {
    return tally.unfollowed.empty()
               ? "No submit left a new NaN or infinity."
               : "No new NaN or infinity was seen in what the layer could follow.";
  }
  return absl::StrCat(
      "No new NaN or infinity was seen, but this is not a pass: ", tally.unread_count,
      tally.unread_count == 1 ? " time" : " times",
      ", a resource with floats could not be read after a submit. ", tally.first_unread);
}

void TellWhatNeverHappened(const RunOptions& options, const Tally& tally) {
  if (tally.processes == 0) return options.tell(kNeverReportedIn);
  if (!tally.layer_above.empty()) options.tell(tally.layer_above);
  if (!tally.unfollowed.empty())
    options.tell(DescribeUnfollowed(tally.unfollowed) +
                 " Types and writes that come from there are not known.");
  for (const Moment& moment : options.moments) {
    if (!tally.reached.contains(moment))
      options.tell(moment.kind == Moment::Kind::kNan
                       ? NoNanFound(tally)
                       : absl::StrCat("The program ended before ", moment.Spelled(" "), "."));
  }
  for (const std::string& glob : options.keep) {
    if (!tally.matched.contains(glob))
      options.tell(absl::StrCat(
          "Nothing that the program destroyed matched ", Quote(glob),
          ". What it leaves at its exit cannot be kept; --at with --save gets it earlier."));
  }
}

}  // namespace

absl::StatusOr<Outcome> RunProgram(const RunOptions& options) {
  ASSIGN_OR_RETURN(Supervisor supervisor, Supervisor::Create());
  const Launcher launcher;
  Uplink uplink(options, launcher);
  ASSIGN_OR_RETURN(const Client client, uplink.Connect());
  // Whatever would keep every process from being listed is better said before the program starts.
  RETURN_IF_ERROR(ListPrograms(client).status());
  RETURN_IF_ERROR(client.Wait());  // Which a read-only client may not.

  Folders folders(options);
  if (!options.save_folder.empty()) RETURN_IF_ERROR(folders.Prepare());
  const TargetProcess::Shared shared{options, uplink, folders};
  std::list<TargetProcess> targets;
  Tally tally;
  const auto tidy = [&] {
    targets.remove_if([&](TargetProcess& target) {
      target.Tidy();
      if (!target.ended()) return false;
      target.Finish(tally);
      return true;
    });
  };
  // A program that ends in its own time cannot do so while it is held.
  const auto release = [&] {
    for (TargetProcess& target : targets) target.Release();
  };
  const auto accept = [&](UniqueFd socket) { targets.emplace_back(shared, std::move(socket)); };
  const Ending ending =
      supervisor.Run(launcher, options.command, {options.tell, accept, tidy, release});
  for (TargetProcess& target : targets) target.Finish(tally);
  if (ending.started) TellWhatNeverHappened(options, tally);
  return Outcome{ending, tally.processes, tally.name, tally.submits, tally.frames, tally.failed};
}

}  // namespace vkmap::run
