// Whole runs of the command: inspection, and transfers over slow or long links.
#include <unistd.h>

#include <fstream>
#include <iostream>
#include <random>
#include <stdexcept>

#include "common/base/text.h"
#include "tests/bench/baselines.h"
#include "tests/bench/link.h"

namespace vkmap::bench {
namespace {

// Returns the seconds. The JSON result must contain `expected`.
double RunCommand(const std::string& address, std::vector<std::string> arguments,
                  const std::string& expected = "\"ok\":true") {
  arguments.insert(arguments.begin(), {test::Binary("vkmap"), "--json", "--address", address});
  return Time([&] {
    test::Process command(arguments);
    const std::string result = command.ReadLine();
    if (command.Wait() != 0 || result.find(expected) == std::string::npos)
      throw std::runtime_error("vkmap printed " + result);
  });
}

void Save(const std::string& path, Bytes bytes) {
  std::ofstream(path, std::ios::binary)
      .write(reinterpret_cast<const char*>(bytes.data()),
             static_cast<std::streamsize>(bytes.size()));
}

// Gets the allocation "a" into a new file, and checks that.
double Get(const test::Daemon& daemon, const std::string& address,
           const std::vector<std::string>& flags) {
  const test::TempDir folder;
  std::vector<std::string> arguments = {"get", "a", folder / "got"};
  arguments.insert(arguments.end(), flags.begin(), flags.end());
  const double time = RunCommand(address, arguments);
  RunCommand(daemon.unix_address(), {"diff", "a", folder / "got"});
  return time;
}

void SparseGet(const Report& report) {
  const Link link({.bits_per_second = 100e6, .one_way_delay = 0.0005, .mtu = 1500});
  const test::Daemon daemon({"--listen", std::string(Link::kNear) + ":0", "--insecure"});
  std::vector<uint32_t> words(report.Scale(kStandardSize) / 4);
  std::mt19937 random(1);
  for (uint32_t& word : words)
    word = random() % 20 == 0 ? random() : 0;  // The hard kind: no long runs.
  const Allocation memory = Must(daemon.Connect().Allocate(words.size() * 4, {.name = "a"}));
  Must(memory.Upload(0, std::span(words)));
  const std::string address = std::string(Link::kFar) + ":" + daemon.port();
  report.Compare({"get, 95% zeros, 100 Mbit/s", words.size() * 4, 10, 3},
                 [&] { return Get(daemon, address, {}); },
                 {{"--no-pack-zeros", [&] { return Get(daemon, address, {"--no-pack-zeros"}); }}});
}

void LongLink(const Report& report) {
  const Link link({.bits_per_second = 0, .one_way_delay = 0.010, .mtu = 65000});
  const test::Daemon daemon({"--listen", std::string(Link::kNear) + ":0", "--insecure"});
  const uint64_t size = report.Scale(64 * kMiB);
  const Allocation memory = Must(
      daemon.Connect({.address = std::string(Link::kFar) + ":" + daemon.port()}).Allocate(size));
  const Remote ours = Through(std::make_shared<Mapping>(Must(memory.Map())));
  const std::vector<Remote> raw = RawSockets(size, {}, Link::kNear, Link::kFar);
  Workload workload(size);
  for (const bool write : {false, true}) {
    report.Compare(
        {(write ? "stream write, 20 ms link, " : "stream read, 20 ms link, ") + FormatSize(size),
         size, 0.8},
        Contenders(workload, {ours}, write).front().run, Contenders(workload, raw, write));
  }
}

}  // namespace

void InspectionCases(const Report& report) {
  const test::TempDir folder;
  const test::Daemon daemon;
  std::vector<float> values(report.Scale(kGiB) / sizeof(float));
  std::mt19937 random(1);
  for (float& value : values) value = static_cast<float>(random() % 1000000) / 1e6F + 1;
  const uint64_t size = values.size() * sizeof(float);
  Save(folder / "same", std::as_bytes(std::span(values)));
  RunCommand(daemon.unix_address(), {"put", "a", folder / "same", "--as", "f32"});
  for (float& value : values) value += 1e-4F;
  Save(folder / "near", std::as_bytes(std::span(values)));
  sync();

  const std::string address = daemon.tcp_address();
  const Contender get{"get over TCP, to a file", [&] { return Get(daemon, address, {}); }};
  const auto compare = [&](const std::string& name, const std::vector<std::string>& arguments,
                           const std::string& expected) {
    report.Compare({name + ", " + FormatSize(size), size, 0.5, 5},
                   [&] { return RunCommand(address, arguments, expected); }, {get});
  };
  compare("summary of f32", {"summary", "a"}, "\"count\":" + std::to_string(values.size()));
  compare("diff of equal f32", {"diff", "a", folder / "same"}, "\"equal\":true");
  compare("diff of f32 within tolerance", {"diff", "a", folder / "near", "--tolerance", "1e-3"},
          "\"equal\":true");
  report.Compare({"get to /dev/null, " + FormatSize(size), size, 0, 5},
                 [&] {
                   return RunCommand(address, {"get", "a", "/dev/null"});
                 },
                 {get});
}

void LinkCases(const Report& report) {
  if (geteuid() != 0) {
    std::cerr << "Skipping the slow and long links: a network namespace needs root.\n";
    return;
  }
  SparseGet(report);
  LongLink(report);
}

}  // namespace vkmap::bench
