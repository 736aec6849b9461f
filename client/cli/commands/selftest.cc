// selftest.
#include "client/inspect/selftest.h"

#include <set>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "absl/strings/str_join.h"
#include "client/cli/command.h"
#include "client/cli/terminal.h"
#include "common/base/text.h"

namespace vkmap::cli {
namespace {

using inspect::Trial;

constexpr uint64_t kLeastSize = 4 * kKiB;

absl::StatusOr<uint64_t> ParseTrialSize(const std::string& text) {
  ASSIGN_OR_RETURN(const uint64_t size, ParseNumber(text));
  if (size < kLeastSize || size > kGiB) return NotA(text, "a size from 4 KiB to 1 GiB");
  return size;
}

std::string Describe(const MemoryType& type) {
  std::vector<std::string> words;
  if (type.device_local) words.emplace_back("device");
  if (type.host_visible) words.emplace_back(type.host_coherent ? "coherent" : "noncoherent");
  if (type.host_cached) words.emplace_back("cached");
  if (type.emulated) words.emplace_back("emulated");
  return absl::StrJoin(words, ",");
}

// The results so far, in both forms.
class Results {
 public:
  Results() : table_(Header(), "rllr") {}

  void Add(uint32_t index, const MemoryType& type, Path path, uint64_t size,
           const inspect::Trials& trials) {
    const std::string name(PathName(path));
    std::vector<std::string> cells = {absl::StrCat(index), Describe(type), name};
    for (size_t i = 0; i < trials.size(); ++i) {
      const Trial& trial = trials[i];
      const bool failed = trial.result == Trial::Result::kFailed;
      const bool passed = trial.result == Trial::Result::kPassed;
      Json& entry = json_.emplace_back(Json{{"memory_type", index},
                                            {"path", name},
                                            {"operation", inspect::kTrialNames[i]},
                                            {"size", size},
                                            {"result", passed   ? "passed"
                                                       : failed ? "failed"
                                                                : "skipped"}});
      if (trial.bytes_per_second > 0)
        entry["bytes_per_second"] = static_cast<uint64_t>(trial.bytes_per_second);
      if (!passed) entry["reason"] = trial.reason;
      cells.push_back(failed    ? "FAILED"
                      : !passed ? "-"
                      : trial.bytes_per_second > 0
                          ? absl::StrFormat("%.2f", trial.bytes_per_second / 1e9)
                          : "ok");
      if (failed)
        absl::StrAppend(&failures_, "Type ", index, ", ", name, ", ", inspect::kTrialNames[i], ": ",
                        Printable(trial.reason), "\n");
      if (!passed && !failed) notes_.insert("Skipped: " + Printable(trial.reason) + ".");
      passed_ += passed ? 1 : 0;
      failed_ += failed ? 1 : 0;
    }
    table_.AddText(cells);
  }

  void Note(const std::string& text) { notes_.insert(Printable(text)); }
  bool failed() const { return failed_ > 0; }

  void Report(const DeviceInfo& device, Context& context) {
    std::string text =
        absl::StrCat(Printable(absl::StrCat(device.name, "; driver ", device.driver, "; vkmapd ",
                                            device.daemon_version)),
                     "; vkmap " VKMAP_VERSION "\nSpeeds are in GB/s, the best of three.\n\n",
                     table_.Take(), "\n");
    for (const std::string& note : notes_) absl::StrAppend(&text, note, "\n");
    absl::StrAppend(&text, failures_, passed_, " passed, and ", failed_, " failed.");
    context.Report({{"name", device.name},
                    {"driver", device.driver},
                    {"daemon_version", device.daemon_version},
                    {"passed", passed_},
                    {"failed", failed_},
                    {"trials", json_}},
                   text);
  }

 private:
  static std::vector<std::string> Header() {
    std::vector<std::string> header = {"TYPE", "PROPERTIES", "PATH"};
    for (const char* name : inspect::kTrialNames) header.push_back(absl::AsciiStrToUpper(name));
    return header;
  }

  Table table_;
  Json json_ = Json::array();
  std::set<std::string> notes_;
  std::string failures_;
  uint64_t passed_ = 0;
  uint64_t failed_ = 0;
};

class SelfTest final : public Command {
 public:
  void Declare(Syntax& syntax) override {
    syntax.Add("--size", "SIZE", size_, ParseTrialSize,
               "Of each allocation (16 MiB, or less if the limits need that)");
  }

  absl::Status Run(Context& context) override {
    ASSIGN_OR_RETURN(const Client first, context.client());
    std::vector<Client> clients = {first};
    for (const Transport transport : {Transport::kNotDirect, Transport::kGrpc}) {
      if (first.RouteFor(0).path == Path::kStream) break;
      ClientOptions options = context.client_options();
      options.transport = transport;
      ASSIGN_OR_RETURN(const Client client, Client::Connect(options));
      clients.push_back(client);
    }
    const DeviceInfo& device = first.device();
    ASSIGN_OR_RETURN(const std::vector<HeapUsage> heaps, first.GetUsage());
    Results results;
    for (uint32_t i = 0; i < device.memory_types.size(); ++i) {
      const MemoryType& type = device.memory_types[i];
      const HeapUsage heap = heaps.at(type.heap);
      // An odd size, as that finds more.
      const uint64_t size = std::clamp((heap.budget - heap.usage) / 4, kLeastSize, size_) | 1;
      results.Note(absl::StrCat("Heap ", type.heap, " was tried with allocations of ",
                                FormatSize(size - 1), "."));
      if (const Route route = first.RouteFor(i); route.path != Path::kDirect)
        results.Note("Not direct: " + route.reason + ".");
      std::set<Path> tried;
      for (const Client& client : clients) {
        const Path path = client.RouteFor(i).path;
        if (!tried.insert(path).second) continue;
        ASSIGN_OR_RETURN(const inspect::Trials trials, inspect::TryMemoryType(client, i, size));
        results.Add(i, type, path, size, trials);
      }
    }
    results.Report(device, context);
    context.success = results.failed() ? kDifferent : kDone;
    return absl::OkStatus();
  }

 private:
  uint64_t size_ = 16 * kMiB;
};

const bool kSelftestRegistered =
    Register<SelfTest>({"selftest", "Try every memory type on every path, and check the bytes"});

}  // namespace
}  // namespace vkmap::cli
