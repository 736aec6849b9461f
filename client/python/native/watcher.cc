// Turns the callbacks of a watch into looks that Python asks for.
#include <condition_variable>
#include <mutex>
#include <thread>

#include "client/inspect/arrays.h"
#include "client/inspect/watching.h"
#include "client/python/native/choices.h"
#include "client/src/interruption.h"
#include "common/system/posix.h"

namespace vkmap::python {
namespace {

using Clock = std::chrono::steady_clock;

struct Snapshot {
  std::string descr;
  std::vector<uint64_t> shape;
  std::vector<std::byte> bytes;
  std::vector<uint64_t> changed;  // Along the first axis.
  bool replaced = false;
};

// Its thread never touches Python, and is at most one look ahead.
class Watcher {
 public:
  Watcher(Client client, AllocationRef allocation, inspect::RowChoice choice,
          absl::Duration interval)
      : choice_(std::move(choice)),
        thread_([this, client = std::move(client), allocation = std::move(allocation), interval] {
          Run(client, allocation, interval);
        }) {}
  ~Watcher() {
    Stop();
    thread_.join();
  }

  void Stop() {
    const std::lock_guard lock(mutex_);
    stopped_ = true;
    changed_.notify_all();
  }

  // Empty once it has been stopped.
  absl::StatusOr<std::optional<Snapshot>> Next(absl::Duration timeout) {
    const Clock::time_point start = Clock::now();
    while (!internal::Interruption::Wanted()) {
      const absl::Duration left = timeout - absl::FromChrono(Clock::now() - start);
      std::unique_lock lock(mutex_);
      changed_.wait_for(lock, absl::ToChronoMicroseconds(std::min(left, absl::Milliseconds(50))),
                        [&] { return stopped_ || ready_ || !end_.ok(); });
      if (stopped_) return std::nullopt;
      changed_.notify_all();
      if (ready_) return std::exchange(ready_, std::nullopt);
      if (!end_.ok()) return end_;
      if (left <= absl::ZeroDuration())
        return absl::DeadlineExceededError("Nothing changed in time.");
    }
    return absl::CancelledError();
  }

 private:
  void Run(const Client& client, const AllocationRef& allocation, absl::Duration interval) {
    BlockSignalsInThisThread();
    const internal::Interruption interruption([&] {
      const std::lock_guard lock(mutex_);
      return stopped_;
    });
    absl::Status end;
    try {
      end = inspect::WatchRows(client, allocation, choice_, {.interval = interval},
                               [&](const inspect::Look& look) { return Offer(look); });
    } catch (const std::bad_alloc&) {
      end = absl::ResourceExhaustedError("The watch ran out of memory.");
    }
    const std::lock_guard lock(mutex_);
    end_ = end.ok() ? absl::AbortedError("The watch has ended.") : end;
    changed_.notify_all();
  }

  bool Offer(const inspect::Look& look) {
    const inspect::Array array(look.selection, choice_);
    Snapshot snapshot{array.descr(), array.shape(), {}, {}, look.replaced};
    const uint64_t line =
        look.now.size() / (array.sliceable() ? std::max<uint64_t>(snapshot.shape[0], 1) : 1);
    look.ForEachChangedValue([&](uint64_t at, const data::Column&) {
      if (snapshot.changed.empty() || snapshot.changed.back() != at / line)
        snapshot.changed.push_back(at / line);
    });
    if (!look.before.empty() && snapshot.changed.empty() && !look.replaced)
      return true;  // Padding.
    snapshot.bytes.resize(array.size());
    array.Convert(look.now, snapshot.bytes);
    std::unique_lock lock(mutex_);
    ready_ = std::move(snapshot);
    changed_.notify_all();
    changed_.wait(lock, [&] { return stopped_ || !ready_; });
    return !stopped_;
  }

  const inspect::RowChoice choice_;
  std::mutex mutex_;
  std::condition_variable changed_;
  bool stopped_ = false;  // Guarded by mutex_, like the next two.
  std::optional<Snapshot> ready_;
  absl::Status end_;
  std::thread thread_;
};

template <typename T>
py::bytearray ToBytes(const std::vector<T>& values) {
  return {reinterpret_cast<const char*>(values.data()), values.size() * sizeof(T)};
}

}  // namespace

void BindWatcher(py::module_& module) {
  using Watching = const Handle<Watcher>&;
  BindHandle<Watcher>(module, "Watcher");
  module.def("watch", [](const Handle<Client>& session, const AllocationRef& allocation,
                         const inspect::RowChoice& choice, py::handle seconds) {
    const auto interval = Load<absl::Duration>("interval", seconds);
    return Handle(Call([&, client = session.get()] {
      return absl::StatusOr<std::shared_ptr<Watcher>>(
          std::make_shared<Watcher>(*client, allocation, choice, interval));
    }));
  });
  module.def("next_look", [](Watching watching, py::handle seconds) -> py::object {
    const auto timeout = Load<absl::Duration>("timeout", seconds);
    const std::optional<Snapshot> look =
        Call([&, watcher = watching.get()] { return watcher->Next(timeout); });
    if (!look) return py::none();
    return py::make_tuple(look->descr, look->shape, ToBytes(look->bytes), ToBytes(look->changed),
                          look->replaced);
  });
  module.def("stop", [](Watching watching) {
    Scope::Run([watcher = watching.get()] {
      watcher->Stop();
      return absl::OkStatus();
    });
  });
}

}  // namespace vkmap::python
