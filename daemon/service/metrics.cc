#include "daemon/service/metrics.h"

#include <prometheus/counter.h>
#include <prometheus/histogram.h>
#include <prometheus/metric_family.h>
#include <prometheus/registry.h>
#include <prometheus/text_serializer.h>

#include <array>
#include <set>
#include <vector>

#include "absl/strings/str_join.h"
#include "absl/strings/str_split.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "daemon/service/metrics_endpoint.h"

namespace vkmap::service {
namespace {

// The format has escapes for line ends, quotes and backslashes, and none for other controls.
std::string LabelValue(const std::string& text) {
  std::vector<std::string> lines = absl::StrSplit(text, '\n');
  for (std::string& line : lines) line = Printable(line);
  return absl::StrJoin(lines, "\n");
}

// Reads the gauges from the core at each scrape.
class CoreGauges final : public prometheus::Collectable {
 public:
  explicit CoreGauges(core::Core& core) : core_(core) {}

  std::vector<prometheus::MetricFamily> Collect() const override {
    constexpr auto kGauge = prometheus::MetricType::Gauge;
    std::vector<prometheus::MetricFamily> families = {
        {"vkmap_memory_bytes", "Memory held, by tenant.", kGauge, {}},
        {"vkmap_allocations", "Live allocations, by tenant.", kGauge, {}},
        {"vkmap_sessions", "Open sessions, by tenant.", kGauge, {}},
        {"vkmap_memory_limit_bytes", "The limit on all tenants' memory.", kGauge, {}},
        {"vkmap_device_lost", "1 once the device is lost.", kGauge, {}}};
    const auto add = [&](size_t family, uint64_t value, const std::string* tenant) {
      prometheus::ClientMetric& metric = families[family].metric.emplace_back();
      metric.gauge.value = static_cast<double>(value);
      if (tenant != nullptr) metric.label.push_back({"tenant", LabelValue(*tenant)});
    };
    for (const core::TenantStats& tenant : core_.GetStats()) {
      add(0, tenant.bytes, &tenant.name);
      add(1, tenant.allocations, &tenant.name);
      add(2, tenant.sessions, &tenant.name);
    }
    add(3, core_.limits().memory, nullptr);
    add(4, core_.device().lost() ? 1 : 0, nullptr);
    return families;
  }

 private:
  core::Core& core_;
};

}  // namespace

struct Metrics::State {
  struct PerPath {
    prometheus::Counter* read = nullptr;
    prometheus::Counter* written = nullptr;
    prometheus::Histogram* seconds = nullptr;
  };

  std::shared_ptr<prometheus::Registry> registry = std::make_shared<prometheus::Registry>();
  std::array<PerPath, 3> paths;
  prometheus::Counter* watched = nullptr;
  prometheus::Family<prometheus::Counter>* refusals = nullptr;
  std::unique_ptr<MetricsEndpoint> endpoint;
};

Metrics::Metrics() = default;
Metrics::~Metrics() = default;

absl::StatusOr<int> Metrics::Serve(const SocketAddress& address, core::Core& core) {
  auto state = std::make_unique<State>();
  const auto counters = [&](const char* name, const char* help) -> auto& {
    return prometheus::BuildCounter().Name(name).Help(help).Register(*state->registry);
  };
  auto& bytes = counters("vkmap_transfer_bytes_total", "Bytes moved, by path and direction.");
  auto& seconds = prometheus::BuildHistogram()
                      .Name("vkmap_transfer_seconds")
                      .Help("How long transfers took, by path.")
                      .Register(*state->registry);
  for (const Path path : {Path::kDirect, Path::kStaged, Path::kStream}) {
    const std::string name(PathName(path));
    state->paths[static_cast<size_t>(path)] = {
        &bytes.Add({{"path", name}, {"direction", "read"}}),
        &bytes.Add({{"path", name}, {"direction", "write"}}),
        &seconds.Add({{"path", name}},
                     prometheus::Histogram::BucketBoundaries{1e-4, 1e-3, 1e-2, 0.1, 1, 10, 100})};
  }
  state->watched = &counters("vkmap_watch_bytes_total", "Bytes sent to watchers.").Add({});
  state->refusals = &counters("vkmap_refusals_total", "Refused calls, by broken rule.");
  ASSIGN_OR_RETURN(std::unique_ptr<Listener> listener, Listener::Tcp(address));
  ASSIGN_OR_RETURN(const SocketAddress bound, SocketAddress::Of(listener->fd()));
  state->endpoint =
      std::make_unique<MetricsEndpoint>(std::move(listener), [registry = state->registry, &core] {
        const prometheus::TextSerializer serializer;
        return serializer.Serialize(registry->Collect()) +
               serializer.Serialize(CoreGauges(core).Collect());
      });
  state_ = std::move(state);
  return bound.port();
}

void Metrics::CountTransfer(Path path, bool writes, uint64_t bytes,
                            std::chrono::duration<double> time) {
  if (!state_) return;
  const State::PerPath& metrics = state_->paths[static_cast<size_t>(path)];
  (writes ? metrics.written : metrics.read)->Increment(static_cast<double>(bytes));
  metrics.seconds->Observe(time.count());
}

void Metrics::CountWatched(uint64_t bytes) {
  if (state_) state_->watched->Increment(static_cast<double>(bytes));
}

void Metrics::CountRefusal(const absl::Status& status) {
  if (!state_) return;
  std::set<std::string> rules;
  for (const Violation& violation : GetViolations(status)) rules.insert(violation.rule);
  for (const std::string& rule : rules) state_->refusals->Add({{"rule", rule}}).Increment();
}

}  // namespace vkmap::service
