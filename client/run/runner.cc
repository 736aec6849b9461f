#include "client/run/runner.h"

#include <poll.h>
#include <sys/signalfd.h>
#include <sys/wait.h>
#include <unistd.h>

#include <array>
#include <list>

#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "client/run/attachment.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"

namespace vkmap::run {
namespace {

absl::StatusOr<UniqueFd> Listen(const std::string& name) {
  UniqueFd listener(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC | SOCK_NONBLOCK, 0));
  const link::Address address(name);
  if (!listener.valid() || bind(listener.get(), address.get(), address.size) != 0 ||
      listen(listener.get(), SOMAXCONN) != 0) {
    return ErrnoError("Cannot listen for the layer");
  }
  return listener;
}

class Supervisor {
 public:
  Supervisor(const Attachment::Shared& shared, UniqueFd listener, int signals)
      : shared_(shared), listener_(std::move(listener)), signals_(signals) {}

  // Returns the program's wait status.
  int Run(pid_t program, Tally& tally) {
    int status = 0;
    while (waitpid(program, &status, WNOHANG) == 0) {
      std::array<pollfd, 2> events{{{signals_, POLLIN}, {listener_.get(), POLLIN}}};
      poll(events.data(), events.size(), 1000);
      PassOnSignals(program);
      Accept();
      attachments_.remove_if([&](Attachment& attachment) {
        attachment.Tidy();
        if (!attachment.ended()) return false;
        attachment.Finish(tally);
        return true;
      });
    }
    listener_ = UniqueFd();
    for (Attachment& attachment : attachments_) attachment.Finish(tally);
    return status;
  }

 private:
  void Accept() {
    for (int fd; (fd = accept4(listener_.get(), nullptr, nullptr, SOCK_CLOEXEC)) >= 0;)
      attachments_.emplace_back(shared_, UniqueFd(fd));
  }

  void PassOnSignals(pid_t program) {
    for (signalfd_siginfo info{}; read(signals_, &info, sizeof info) == sizeof info;) {
      const auto signal = static_cast<int>(info.ssi_signo);
      // What the terminal sends goes to the program anyway, but for the hangup of a session's
      // leader.
      const bool has_it =
          info.ssi_code == SI_KERNEL && !(signal == SIGHUP && getsid(0) == getpid());
      if (signal != SIGCHLD && !has_it) kill(program, signal);
      // A program that ends in its own time cannot do so while it is held.
      if (signal != SIGINT && signal != SIGTERM && signal != SIGHUP && signal != SIGQUIT) continue;
      for (Attachment& attachment : attachments_) attachment.Release();
    }
  }

  const Attachment::Shared shared_;
  UniqueFd listener_;
  const int signals_;
  std::list<Attachment> attachments_;
};

void TellWhatNeverHappened(const RunOptions& options, const Tally& tally) {
  if (tally.processes == 0) {
    return options.tell(
        "The layer never reported in. The program did not use Vulkan, or cleared its environment, "
        "is 32-bit or setuid, or runs in another network namespace.");
  }
  for (const Moment& moment : options.moments) {
    if (!tally.reached.contains(moment))
      options.tell(moment.kind == Moment::Kind::kNan
                       ? "No submit left a new NaN or infinity."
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
  ASSIGN_OR_RETURN(const std::string layer, FindLayerFolder());
  const std::string socket = "vkmap-run-" + absl::BytesToHexString(RandomBytes(16));
  ASSIGN_OR_RETURN(UniqueFd listener, Listen(socket));
  const Launcher launcher;
  Uplink uplink(options, launcher);
  ASSIGN_OR_RETURN(const Client client, uplink.Connect());
  // Whatever would keep every process from being listed is better said before the program starts.
  RETURN_IF_ERROR(ListPrograms(client).status());
  RETURN_IF_ERROR(client.Wait());  // Which a read-only client may not.

  Folders folders(options);
  if (!options.save_folder.empty()) RETURN_IF_ERROR(folders.Prepare());
  const absl::StatusOr<pid_t> program = launcher.StartProgram(options.command, layer, socket);
  if (!program.ok()) {
    options.tell(Printable(std::string(program.status().message())));
    return Outcome{.exit_status = absl::IsNotFound(program.status()) ? 127 : 126, .started = false};
  }
  Tally tally;
  const int status = Supervisor({options, uplink, folders}, std::move(listener), launcher.signals())
                         .Run(*program, tally);
  TellWhatNeverHappened(options, tally);
  const int signal = WIFSIGNALED(status) ? WTERMSIG(status) : 0;
  return Outcome{signal != 0 ? 128 + signal : WEXITSTATUS(status),
                 signal,
                 true,
                 tally.processes,
                 tally.name,
                 tally.submits,
                 tally.frames,
                 tally.failed};
}

}  // namespace vkmap::run
