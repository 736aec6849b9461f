// Transfers and questions over links that are slow, long or limited for each connection.
#include <unistd.h>

#include <cmath>
#include <csignal>
#include <iostream>
#include <random>
#include <stdexcept>

#include "common/base/text.h"
#include "tests/bench/baselines.h"
#include "tests/bench/command.h"
#include "tests/bench/link.h"
#include "vkmap/programs.h"

namespace vkmap::bench {
namespace {

constexpr Link::Shape kHundredMegabits{.bits_per_second = 100e6, .one_way_delay = 0.0005};

void SparseGet(const Report& report) {
  const Far far(kHundredMegabits);
  std::vector<uint32_t> words(report.Scale(64 * kMiB) / 4);
  std::mt19937 random(1);
  for (uint32_t& word : words)
    word = random() % 20 == 0 ? random() : 0;  // The hard kind: no long runs.
  far.Put("a", std::as_bytes(std::span(words)));
  report.Compare(
      {"get, 95% zeros, 100 Mbit/s", words.size() * 4, 10, 3},
      [&] { return Get(far.daemon, far.address, {}); },
      {{"--no-pack-zeros", [&] { return Get(far.daemon, far.address, {"--no-pack-zeros"}); }}});
}

void SmoothFloats(const Report& report, const std::string& path) {
  std::vector<float> values(report.Scale(16 * kMiB) / sizeof(float));
  for (size_t i = 0; i < values.size(); ++i) {
    const size_t line = i / 2048;
    values[i] = static_cast<float>(100 + std::sin(static_cast<double>(i % 2048) / 300) *
                                             std::cos(static_cast<double>(line) / 200));
  }
  Save(path, std::as_bytes(std::span(values)));
}

void RenderedFrame(const std::string& path) {
  const test::Daemon daemon;
  test::Process server(
      {"Xvfb", "-displayfd", "1", "-noreset", "-nolisten", "tcp", "-screen", "0", "1920x1080x24"},
      "/dev/null");
  test::Process cube({test::Binary("vkmap"), "--address", daemon.unix_address(), "run", "--at",
                      "frame:5", "--", "vkcube", "--width", "1920", "--height", "1080", "--c", "9"},
                     "/dev/null", {"DISPLAY=:" + server.ReadLine()});
  const Client client = daemon.Connect();
  if (!test::Eventually([&] {
        const std::vector<ProgramInfo> programs = Must(ListPrograms(client));
        return !programs.empty() && programs.front().paused;
      }))
    throw std::runtime_error("vkcube did not pause.");
  RunCommand(daemon.unix_address(), {"get", "vkcube/frame", path, "--raw"});
  RunCommand(daemon.unix_address(), {"resume"});
  cube.Wait();
  server.Signal(SIGTERM);  // So that it removes its socket.
  server.Wait();
}

// The baseline pays for neither compressing nor unpacking.
void CompressedGet(const Report& report, const std::string& name, const std::string& path) {
  const Far far(kHundredMegabits);
  if (test::Process({"zstd", "-1", "--quiet", path}).Wait() != 0)
    throw std::runtime_error("zstd failed.");
  RunCommand(far.daemon.unix_address(), {"put", "a", path});
  RunCommand(far.daemon.unix_address(), {"put", "z", path + ".zst", "--raw"});
  const uint64_t size = std::filesystem::file_size(path);
  report.Compare({"get of " + name + ", 100 Mbit/s", size, 0.9, 5},
                 [&] { return Get(far.daemon, far.address, {}); },
                 {{"get of what zstd -1 makes of it",
                   [&] { return Get(far.daemon, far.address, {"--no-pack-zeros"}, "z"); }}});
  const auto zstd_size = static_cast<double>(std::filesystem::file_size(path + ".zst"));
  const auto crossing = [&](const std::string& allocation) {
    const uint64_t before = far.link.crossed();
    Get(far.daemon, far.address, {}, allocation);
    return static_cast<double>(far.link.crossed() - before);
  };
  report.Note("zstd -1 shrinks " + name, static_cast<double>(size) / zstd_size, "times");
  report.Note("get shrinks " + name, crossing("z") / crossing("a"), "of that, in packets' bytes");
}

// Compression must cost nothing here.
void FastLink(const Report& report) {
  const Far far({.mtu = 65000});
  const uint64_t size = report.Scale(kStandardSize);
  far.Put("noise", test::RandomData(size, 1));
  far.Put("floats", std::as_bytes(std::span<const float>(NoisyFloats(size))));
  for (const std::string name : {"noise", "floats"}) {
    const auto get = [&](std::vector<std::string> words) {
      words.insert(words.end(), {"get", name, "/dev/null"});
      return RunCommand(far.address, words);
    };
    report.Compare({"get of " + name + ", unlimited link", size, 0.95}, [&] { return get({}); },
                   {{"--no-pack-zeros", [&] { return get({"--no-pack-zeros"}); }}});
    Get(far.daemon, far.address, {}, name);  // Which checks the bytes.
  }
}

void Questions(const Report& report) {
  const test::TempDir folder;
  const Far far(kHundredMegabits);
  std::vector<float> values = NoisyFloats(report.Scale(kStandardSize));
  const Bytes bytes = std::as_bytes(std::span(values));
  far.Put("a", bytes);
  std::mt19937 random(1);
  for (int i = 0; i < 50; ++i) values[i * (values.size() / 50) + random() % 1000] = 0;
  far.Put("b", bytes);
  Save(folder / "near", bytes);
  const auto compare = [&](const std::string& name, const std::vector<std::string>& words,
                           const std::string& expected) {
    report.Compare(
        {name + ", 100 Mbit/s", bytes.size(), 0.5},
        [&] { return RunCommand(far.address, words, expected); },
        {{"locally", [&] { return RunCommand(far.daemon.unix_address(), words, expected); }}});
  };
  const std::string fifty = "\"differences\":50,";
  compare("summary", {"summary", "a", "--as", "f32"}, "\"count\":" + std::to_string(values.size()));
  compare("diff of two allocations", {"diff", "a", "b", "--as", "f32"}, fifty);
  const uint64_t before = far.link.crossed();
  RunCommand(far.address, {"diff", "a", folder / "near", "--as", "f32"}, fifty);
  report.Note(
      "diff with a file, 50 values apart",
      100 * static_cast<double>(far.link.crossed() - before) / static_cast<double>(bytes.size()),
      "% of the bytes cross");
}

void BesideRawTcp(const Report& report, Link::Shape shape, Case what) {
  const Far far(shape);
  what.bytes = report.Scale(what.bytes);
  const Allocation memory = Must(far.daemon.Connect({.address = far.address}).Allocate(what.bytes));
  const Remote ours = Through(std::make_shared<Mapping>(Must(memory.Map())));
  std::vector<Remote> raw = RawSockets(what.bytes, {}, Link::kNear, Link::kFar);
  if (shape.each_connection) raw.resize(1);  // The link is what limits any of them.
  Workload workload(what.bytes);
  const std::string name = what.name + ", " + FormatSize(what.bytes);
  for (const bool write : {false, true}) {
    what.name = (write ? "stream write, " : "stream read, ") + name;
    report.Compare(what, Contenders(workload, {ours}, write).front().run,
                   Contenders(workload, raw, write));
  }
}

}  // namespace

void LinkCases(const Report& report) {
  if (geteuid() != 0) {
    std::cerr << "Skipping the slow and long links: a network namespace needs root.\n";
    return;
  }
  const test::TempDir folder;
  Questions(report);
  SparseGet(report);
  RenderedFrame(folder / "frame");
  CompressedGet(report, "a frame", folder / "frame");
  SmoothFloats(report, folder / "floats");
  CompressedGet(report, "smooth floats", folder / "floats");
  FastLink(report);
  BesideRawTcp(report, {.one_way_delay = 0.010, .mtu = 65000}, {"20 ms link", 64 * kMiB, 0.8, 5});
  BesideRawTcp(
      report,
      {.bits_per_second = 600e6, .one_way_delay = 0.0005, .mtu = 65000, .each_connection = true},
      {"600 Mbit/s each", kGiB, 3, 1});
}

}  // namespace vkmap::bench
