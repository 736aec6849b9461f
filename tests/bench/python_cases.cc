// The Python package, beside the C++ library and beside stock grpcio.
#include <iostream>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "tests/bench/baselines.h"

namespace vkmap::bench {
namespace {

// `path` is what the helper must get, or "stock" for a helper that has only the stubs.
test::Process StartPython(const std::string& address, const std::string& path, uint64_t size) {
  const std::string script = VKMAP_SOURCE "/tests/bench/python_client.py";
  return test::Process(
      {"/usr/bin/python3", "-B", script, address, path, absl::StrCat(size)}, "",
      {"PYTHONPATH=" + (path == "stock" ? test::Binary("../python:" VKMAP_SOURCE "/client/examples")
                                        : test::Binary("../package"))});
}

std::function<double()> Ask(const test::Process& python, const std::string& call) {
  return [&python, call] {
    python.WriteLine(call);
    return std::stod(python.ReadLine());
  };
}

void OnPath(const Report& report, const std::string& path, uint64_t size) {
  const test::Daemon daemon(path == "staged" ? std::vector<std::string>{"--no-host-import"}
                                             : std::vector<std::string>{});
  const std::string address = path == "stream" ? daemon.tcp_address() : daemon.unix_address();
  const test::Process python = StartPython(address, path, size);
  const Client client = daemon.Connect({.address = address});
  const Allocation memory = Must(client.Allocate(size));
  const Remote mapped = Through(std::make_shared<Mapping>(Must(memory.Map())));
  const Remote kept{"", [&](MutableBytes out) { Must(Must(client.Hold("c")).Download(0, out)); },
                    [&](Bytes in) {
                      Allocation made = Must(client.Allocate(size));
                      Must(made.Upload(0, in));
                      Must(made.Update({.name = "c", .replace = true, .keep = true}));
                    }};
  Workload workload(size);
  for (const auto& [call, remote, write] : {std::tuple("read", mapped, false),
                                            {"write", mapped, true},
                                            {"get", kept, false},
                                            {"put", kept, true}}) {
    report.Compare({absl::StrCat("Python ", call, ", ", path, ", ", FormatSize(size)), size, 0.95},
                   Ask(python, call), {{"libvkmap", Contenders(workload, {remote}, write)[0].run}});
  }
  if (path != "stream") return;
  const test::Process stock = StartPython(address, "stock", size);
  report.Compare({"Python get of a new array, " + FormatSize(size), size, 0, 5}, Ask(python, "new"),
                 {{"stock grpcio", Ask(stock, "get")}});
}

}  // namespace

void PythonCases(const Report& report) {
  if (!std::filesystem::exists(test::Binary("../package"))) {
    std::cerr << "Skipping Python: this build has no package.\n";
    return;
  }
  for (const char* path : {"direct", "staged", "stream"})
    OnPath(report, path, report.Scale(kStandardSize));
}

}  // namespace vkmap::bench
