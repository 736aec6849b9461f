#include "layer/agent.h"

#include <pthread.h>
#include <sys/mman.h>
#include <sys/stat.h>
#include <unistd.h>

#include <bit>
#include <cerrno>
#include <chrono>
#include <csignal>
#include <cstdlib>
#include <new>
#include <utility>

#include "common/link/codec.h"
#include "common/link/socket.h"
#include "layer/readback/copying.h"
#include "layer/report/describe.h"
#include "layer/state/device.h"
#include "layer/stepping/breakpoints.h"

namespace vkmap::layer {
namespace {

// The memfd that `vkmap run` last sent to be copied into. Mapping it again would take as long as
// the copy does.
class Window {
 public:
  ~Window() { Close(); }

  // Takes `fd`. Empty on failure.
  std::span<std::byte> Open(int fd) {
    struct stat file {};
    const bool known = fstat(fd, &file) == 0 && file.st_ino == inode_ && !pages_.empty();
    if (!known) {
      Close();
      void* pages =
          mmap(nullptr, file.st_size, PROT_READ | PROT_WRITE, MAP_SHARED | MAP_POPULATE, fd, 0);
      if (pages != MAP_FAILED)
        pages_ = {static_cast<std::byte*>(pages), static_cast<size_t>(file.st_size)};
      if (pages != MAP_FAILED) madvise(pages, file.st_size, MADV_DONTFORK);
      inode_ = file.st_ino;
    }
    close(fd);
    return pages_;
  }

  bool is_open() const { return !pages_.empty(); }

  void Close() {
    if (is_open()) munmap(pages_.data(), pages_.size());
    pages_ = {};
  }

 private:
  ino_t inode_ = 0;
  std::span<std::byte> pages_;
};

struct Agent {
  link::Socket socket;
  std::atomic<bool> connected = true;
  std::mutex mutex;
  std::condition_variable asked;
  std::deque<link::Message> copies;  // Guarded by mutex.
};

std::atomic<Agent*> the_agent = nullptr;  // It is never destroyed.

void Answer(Agent& agent) {
  for (link::Message message; agent.socket.Receive(message);) {
    if (message.kind == link::Kind::kList) {
      std::unique_lock lock(TheProcess().mutex);
      const link::Listing listing = ReportChanges();
      lock.unlock();
      agent.socket.Send(link::Kind::kReply, message.serial, link::Encode(listing));
    } else if (message.kind == link::Kind::kResume || message.kind == link::Kind::kHold) {
      std::unique_lock lock(TheProcess().mutex);
      message.kind == link::Kind::kHold ? Hold(lock) : Resume(message.serial);
    } else {
      const std::lock_guard lock(agent.mutex);
      agent.copies.push_back(std::move(message));
      agent.asked.notify_one();
    }
  }
  {
    const std::lock_guard lock(agent.mutex);
    agent.connected = false;
    agent.asked.notify_one();
  }
  const std::lock_guard lock(TheProcess().mutex);
  ShutDownGate();
}

link::CopyResult Serve(const link::Message& message, Window& window) {
  // For an exit from another thread, the handler must be later than any of the driver's.
  static uint64_t served = 0;
  if (std::has_single_bit(++served)) GuardExit();
  if (message.kind == link::Kind::kFinish) return FinishWork();
  const std::span<std::byte> pages = window.Open(message.fd);
  link::CopyRequest request;
  if (!link::Decode(message.body, request) || pages.size() < request.size)
    return {"the program has no room to copy it into."};
  return CopyResource(request, pages);
}

void Copy(Agent& agent) {
  Window window;
  std::unique_lock lock(agent.mutex);
  const auto woken = [&] { return !agent.copies.empty() || !agent.connected; };
  while (true) {
    if (window.is_open() && !agent.asked.wait_for(lock, std::chrono::seconds(2), woken))
      window.Close();
    agent.asked.wait(lock, woken);
    if (!agent.connected) break;
    const link::Message message = std::move(agent.copies.front());
    agent.copies.pop_front();
    lock.unlock();
    agent.socket.Send(link::Kind::kReply, message.serial, link::Encode(Serve(message, window)));
    lock.lock();
  }
  for (const link::Message& unserved : agent.copies) close(unserved.fd);
}

// In a forked child the layer's threads are gone, and the link is the parent's.
void GoInert() {
  Process& process = TheProcess();
  new (&process.changed) std::condition_variable;  // Its waiters are gone too.
  ShutDownGate();
  StopTelling();
  for (const auto& [key, device] : process.devices) {
    device->in_use = false;
    device->copying = nullptr;
  }
  if (Agent* agent = the_agent.exchange(nullptr)) close(agent->socket.fd());
  process.mutex.unlock();
}

// Returns the control block, or null. A `vkmap run` that is stopped only delays the program.
link::ControlBlock* Greet(link::Socket& socket, const char* name) {
  const auto set_patience = [&](time_t seconds) {
    const timeval patience{seconds, 0};
    for (const int option : {SO_RCVTIMEO, SO_SNDTIMEO})
      setsockopt(socket.fd(), SOL_SOCKET, option, &patience, sizeof patience);
  };
  set_patience(20);
  const link::Address address(name);
  link::Message welcome;
  if (connect(socket.fd(), address.get(), address.size) != 0 ||
      !link::HasTrustedPeer(socket.fd()) ||
      !socket.Send(link::Kind::kHello, 0,
                   link::Encode(link::Hello{VKMAP_VERSION, program_invocation_short_name})) ||
      !socket.Receive(welcome)) {
    return nullptr;
  }
  set_patience(0);
  void* page =
      mmap(nullptr, sizeof(link::ControlBlock), PROT_READ | PROT_WRITE, MAP_SHARED, welcome.fd, 0);
  close(welcome.fd);
  return page == MAP_FAILED ? nullptr : static_cast<link::ControlBlock*>(page);
}

void Connect() {
  pthread_atfork([] { TheProcess().mutex.lock(); }, [] { TheProcess().mutex.unlock(); }, GoInert);
  const char* name = secure_getenv(link::kSocketVariable);
  if (name == nullptr) return;
  std::unique_ptr<Agent> agent(
      new Agent{link::Socket(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0))});
  link::ControlBlock* control = Greet(agent->socket, name);
  if (control == nullptr) return;
  const std::lock_guard lock(TheProcess().mutex);
  Agent& lasting = *(the_agent = agent.release());
  if (control->checks) {
    StartChecking(lasting.socket, *control);
    lasting.connected = false;  // Nobody will look.
    return OpenGate(lasting.socket, *control);
  }
  if (StartThread([] { Copy(*the_agent); }) && StartThread([] { Answer(*the_agent); }))
    return OpenGate(lasting.socket, *control);
  lasting.socket.Shutdown();
  lasting.connected = false;
}

struct ExitGuard {
  ~ExitGuard() { StopCopying(); }
};

}  // namespace

bool StartThread(void (*run)()) {
  sigset_t all;
  sigset_t before;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &before);
  pthread_t thread{};
  const auto start = [](void* function) -> void* {
    pthread_setname_np(pthread_self(), "vkmap");
    reinterpret_cast<void (*)()>(function)();
    return nullptr;
  };
  const bool started = pthread_create(&thread, nullptr, start, reinterpret_cast<void*>(run)) == 0;
  if (started) pthread_detach(thread);
  pthread_sigmask(SIG_SETMASK, &before, nullptr);
  return started;
}

void StartAgent() {
  static pthread_once_t once = PTHREAD_ONCE_INIT;
  pthread_once(&once, Connect);
}

bool IsConnected() {
  const Agent* agent = the_agent;
  return agent != nullptr && agent->connected;
}

void GuardMainThread() {
  // exit() destroys the calling thread's objects before it runs any handler, and so also before
  // those that the driver registers late.
  static thread_local const bool is_main = gettid() == getpid();
  if (is_main) static thread_local const ExitGuard guard;
}

void GuardExit() {
  GuardMainThread();
  std::atexit(StopCopying);
}

}  // namespace vkmap::layer
