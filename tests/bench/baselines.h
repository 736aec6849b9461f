// What vkmap is measured against. Each server is a process of its own.
#ifndef VKMAP_TESTS_BENCH_BASELINES_H_
#define VKMAP_TESTS_BENCH_BASELINES_H_

#include <memory>
#include <string>
#include <vector>

#include "tests/bench/harness.h"

namespace vkmap::bench {

// Remote memory, with one choice of settings.
struct Remote {
  std::string name;
  Workload::Reader read;
  Workload::Writer write;
};

// Paths of PEM files, or empty for no TLS.
struct Certificate {
  std::string cert;
  std::string key;
};

// Each returns the settings worth trying. They keep their server alive.
std::vector<Remote> RawSockets(uint64_t size, const Certificate& tls = {},
                               const std::string& listen = "127.0.0.1",
                               const std::string& connect = "127.0.0.1");
std::vector<Remote> Redis(uint64_t size);

// Its client is a process too, so that it can tune malloc.
class PlainGrpc {
 public:
  explicit PlainGrpc(uint64_t size);

  std::vector<Contender> Transfers(bool write) const;
  // Gives the median time.
  std::vector<Contender> EmptyCalls() const;

 private:
  std::vector<Contender> Ask(const std::string& name, const std::string& command) const;

  std::vector<std::unique_ptr<test::Process>> processes_;
  std::vector<std::pair<std::string, const test::Process*>> clients_;
};

Remote Through(const std::shared_ptr<Mapping>& mapping);
std::vector<Contender> Contenders(Workload& workload, const std::vector<Remote>& remotes,
                                  bool write);

}  // namespace vkmap::bench

#endif  // VKMAP_TESTS_BENCH_BASELINES_H_
