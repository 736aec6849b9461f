#include "client/run/target_process.h"

#include <algorithm>
#include <array>

#include "absl/strings/str_cat.h"
#include "client/inspect/patterns.h"
#include "client/run/keeping.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::run {
namespace {

using Place = link::Stop::Place;

std::string MessageOf(const absl::Status& status) {
  return Printable(std::string(status.message()));
}

std::string Describe(const NanFinding& nan, const std::string& program, uint64_t submit) {
  return absl::StrCat("submit ", submit, nan.labels.empty() ? "" : " (in " + nan.labels + ")",
                      ", which left ", nan.value == "nan" ? "NaN" : nan.value, " in ",
                      Quote(program + "/" + nan.resource), ", field ", Printable(nan.field), ", ",
                      nan.place);
}

}  // namespace

TargetProcess::TargetProcess(const Shared& shared, UniqueFd socket)
    : shared_(shared), link_(std::move(socket)), thread_([this] {
        Run();
        ended_ = true;
      }) {}

TargetProcess::~TargetProcess() {
  link_.Close();
  if (thread_.joinable()) thread_.join();
}

void TargetProcess::Release() {
  const std::lock_guard lock(mutex_);
  if (controller_ != nullptr) controller_->Release();
}

void TargetProcess::Finish(Tally& tally) {
  link_.Close();
  thread_.join();
  if (tally_.processes == 0) return;
  ++tally.processes;
  tally.name = tally_.name;
  tally.submits += link_.control().submits;
  tally.frames += link_.control().frames;
  AddUnfollowed(link_.control(), tally.unfollowed);
  if (tally.layer_above.empty()) tally.layer_above = DescribeLayerAbove(link_.control());
  tally.reached.merge(tally_.reached);
  tally.matched.merge(tally_.matched);
  tally.failed |= tally_.failed;
  if (tally.unread_count == 0) tally.first_unread = nan_watch_.first_unread();
  tally.unread_count += nan_watch_.unread_count();
}

void TargetProcess::Run() {
  const RunOptions& options = shared_.options;
  const absl::StatusOr<std::string> own_name = link_.AwaitHello();
  if (!own_name.ok()) {
    link_.Close();
    if (!absl::IsCancelled(own_name.status())) options.tell(MessageOf(own_name.status()));
    return;
  }
  tally_.processes = 1;
  wanted_name_ = !options.name.empty() ? options.name
                 : own_name->empty()   ? "program"
                                       : CleanName(*own_name);
  link_.control().stop_at_destroy = !options.keep.empty();
  const bool keeps_frames = std::ranges::any_of(
      std::array{"frame", "frame.2"},
      [&](const char* name) { return MatchesKeep(wanted_name_, name, nullptr); });
  PauseController controller(link_, options.moments, keeps_frames);
  Publisher publisher({options, shared_.uplink, catalog_, snapshots_, controller}, wanted_name_);
  if (publisher.name() != wanted_name_) {
    options.tell(absl::StrCat("Another program is called ", Quote(wanted_name_),
                              ", so this one is ", Quote(publisher.name()), "."));
  }
  const auto expose = [&](PauseController* exposed) {
    const std::lock_guard lock(mutex_);
    controller_ = exposed;
  };
  link_.Welcome();
  expose(&controller);
  catalog_.listings().Start();
  publisher.Start();
  Worker stops;
  link_.Serve([&](const link::Message& news) {
    link::Stop stop;
    if (news.kind != link::Kind::kStopped || !link::Decode(news.body, stop)) return;
    const uint64_t serial = news.serial;
    stops.Post(
        [&, serial, stop = std::move(stop)] { OnStop(controller, publisher, serial, stop); });
  });
  stops.Finish();
  expose(nullptr);
  tally_.name = publisher.name();
}

void TargetProcess::OnStop(PauseController& controller, Publisher& publisher, uint64_t serial,
                           const link::Stop& stop) {
  std::optional<NanFinding> nan;
  if (stop.place == Place::kBeforeDestroy) {
    KeepMatching(publisher, stop);
  } else if (stop.place == Place::kBeforeSubmit) {
    nan_watch_.Before(stop);
  } else if (stop.place != Place::kAsked && controller.wants_nan()) {
    nan = nan_watch_.After(stop);
  }
  const bool after_work = stop.place == Place::kAfterSubmit || stop.place == Place::kAfterFrame;
  std::vector<Moment> due = after_work ? controller.TakeDue() : std::vector<Moment>();
  if (nan) {
    controller.FoundNan();
    due.push_back({Moment::Kind::kNan});
  }
  std::string pause;
  for (const Moment& moment : due) {
    tally_.reached.insert(moment);
    const bool at_nan = nan && moment.kind == Moment::Kind::kNan;
    const std::string reason =
        at_nan ? Describe(*nan, publisher.name(), link_.control().submits) : moment.Spelled(" ");
    if (!shared_.options.save_folder.empty()) {
      Save(controller, publisher, moment, reason, at_nan ? nan : std::nullopt);
    } else if (publisher.client().ok()) {
      pause = reason;
    } else {
      shared_.options.tell(absl::StrCat(Quote(publisher.name()), " has passed ", reason,
                                        ". Without a daemon it does not pause."));
    }
  }
  if (controller.Settle(serial, pause) && !pause.empty()) {
    shared_.options.tell(absl::StrCat(Quote(publisher.name()), " is paused after ", pause,
                                      ". \"vkmap ls\" shows it, and \"vkmap resume\" goes on."));
  }
}

void TargetProcess::Save(PauseController& controller, Publisher& publisher, const Moment& moment,
                         const std::string& reason, const std::optional<NanFinding>& nan) {
  // Without the daemon's deadlines: the work may be long, and the shaders many.
  link_.Ask<link::CopyResult>(link::Kind::kFinish);
  catalog_.Refresh();
  catalog_.Renumber();
  const uint64_t expected = catalog_.size();  // None is destroyed while the program is held.
  const std::string folder = shared_.folders.Choose(wanted_name_, moment);
  const auto attempt = [&]() -> absl::StatusOr<uint64_t> {
    ASSIGN_OR_RETURN(const Client client, publisher.client());
    ProgramInfo program = controller.status();
    program.name = publisher.name();
    program.reason = reason;
    return SaveAll(client, program, expected, nan, folder);
  };
  absl::StatusOr<uint64_t> saved = attempt();
  if (!saved.ok() && !absl::IsInvalidArgument(saved.status()) && !link_.ended())
    saved = attempt();  // The daemon may have changed.
  tally_.failed |= !saved.ok();
  shared_.options.tell(
      saved.ok()
          ? absl::StrCat("Saved ", *saved, *saved == 1 ? " resource of " : " resources of ",
                         Quote(publisher.name()), " in ", QuotePath(folder), " after ", reason, ".")
          : absl::StrCat("Cannot save ", Quote(publisher.name()), " after ", reason, ". ",
                         MessageOf(saved.status())));
}

bool TargetProcess::MatchesKeep(const std::string& program, const std::string& name,
                                std::set<std::string>* matched) const {
  bool any = false;
  for (const std::string& glob : shared_.options.keep) {
    for (const std::string& spelling :
         {name, absl::StrCat(program, "/", name), absl::StrCat(wanted_name_, "/", name)}) {
      if (glob != spelling && !inspect::Matches(glob, spelling)) continue;
      any = true;
      if (matched != nullptr) matched->insert(glob);
    }
  }
  return any;
}

void TargetProcess::KeepMatching(Publisher& publisher, const link::Stop& stop) {
  catalog_.Refresh();
  for (const link::Subject& subject : stop.subjects) {
    const std::optional<Catalog::Entry> entry = catalog_.Find(subject.resource);
    const std::string program = publisher.name();
    if (!entry ||
        !(MatchesKeep(program, entry->info.name, &tally_.matched) ||
          MatchesKeep(program, entry->facts.frame ? "frame" : entry->stem, &tally_.matched)))
      continue;
    // Its memory may have been freed first, and it was kept then.
    if (!entry->facts.frame && !kept_.insert(subject.resource).second) continue;
    const std::string name = absl::StrCat(program, "/", entry->info.name);
    const absl::StatusOr<Snapshot> snapshot = snapshots_.Take(*entry);
    if (!snapshot.ok()) {
      shared_.options.tell(
          absl::StrCat("Not keeping ", Quote(name), ": ", MessageOf(snapshot.status())));
      continue;
    }
    catalog_.Reserve(subject.resource);
    const absl::StatusOr<Client> client = publisher.client();
    const absl::Status status =
        client.ok() ? Keep(*client, name, entry->info, snapshot->bytes) : client.status();
    tally_.failed |= !status.ok();
    shared_.options.tell(status.ok()
                             ? absl::StrCat("Kept ", Quote(name), ".")
                             : absl::StrCat("Cannot keep ", Quote(name), ". ", MessageOf(status)));
  }
}

}  // namespace vkmap::run
