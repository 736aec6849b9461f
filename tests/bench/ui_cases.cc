// From opening the page until it shows the data, in a real browser.
#include <unistd.h>

#include <iostream>

#include "tests/bench/command.h"
#include "tests/bench/link.h"
#include "vkmap/image.h"

namespace vkmap::bench {
namespace {

struct Ui {
  explicit Ui(const std::string& address)
      : process({test::Binary("vkmap"), "--address", address, "ui", "--no-open"}) {}

  const test::Process process;
  const std::string said = process.ReadLine();
  const std::string url = said.substr(said.find("http"));
};

}  // namespace

void UiCases(const Report& report) {
  if (geteuid() != 0) {
    std::cerr << "Skipping the page: a network namespace needs root.\n";
    return;
  }
  const Far far({.bits_per_second = 100e6, .one_way_delay = 0.010});
  const std::vector<float> values = NoisyFloats(report.Scale(kGiB));
  const Allocation rows = Must(far.owner.Allocate(
      values.size() * sizeof(float), {.name = "rows", .contents = {{.type = "vec4"}}}));
  Must(rows.Upload(0, values));
  const uint32_t side = report.quick() ? 256 : 4096;
  const Allocation image =
      Must(far.owner.AllocateImage({.width = side, .height = side}, {.name = "image"}));
  Must(UploadTexels(image, test::RandomData(uint64_t{side} * side * 4, 1)));

  const Ui remote(far.address);
  const Ui local(far.daemon.unix_address());
  test::Process browser({"/usr/bin/python3", "-B", VKMAP_SOURCE "/tests/bench/ui_client.py"}, "",
                        {"PYTHONPATH=" VKMAP_SOURCE "/tests/support"});
  const auto compare = [&](const std::string& name, const std::string& view) {
    const auto open = [&](const Ui& ui) {
      browser.WriteLine(ui.url + view);
      return std::stod(browser.ReadLine());
    };
    report.Compare({"page: " + name + ", 100 Mbit/s and 20 ms", 0, 0, 5},
                   [&] { return open(remote); }, {{"locally", [&] { return open(local); }}});
  };
  compare("first rows of 1 GiB", "#name=rows #grid td");
  compare("first look at 4096x4096", "#name=image&view=picture #texels");
  for (int i = 0; i < (report.quick() ? 100 : 10000); ++i)
    Must(far.owner.Allocate(16, {.name = "entry" + std::to_string(i)})).Release();
  compare("a list of 10,000", "# .entry");
  browser.WriteLine("quit now");
  browser.Wait();
}

}  // namespace vkmap::bench
