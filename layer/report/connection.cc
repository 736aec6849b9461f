#include "layer/report/connection.h"

#include <pthread.h>
#include <sys/mman.h>
#include <unistd.h>

#include <atomic>
#include <cerrno>
#include <csignal>
#include <cstdlib>
#include <memory>

#include "common/link/codec.h"

namespace vkmap::layer {
namespace {

link::Socket* the_socket = nullptr;
std::atomic<link::ControlBlock*> the_control_block = nullptr;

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

}  // namespace

link::Socket* Connect() {
  const char* name = secure_getenv(link::kSocketVariable);
  if (name == nullptr) return nullptr;
  auto opened = std::make_unique<link::Socket>(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
  link::ControlBlock* control = Greet(*opened, name);
  if (control == nullptr) return nullptr;
  the_socket = opened.release();
  the_control_block = control;
  return the_socket;
}

void Disconnect() { the_control_block = nullptr; }

link::ControlBlock* SharedControlBlock() { return the_control_block; }

void Send(link::Kind kind, uint64_t serial, std::string_view body) {
  if (the_control_block != nullptr && !the_socket->Send(kind, serial, body)) Disconnect();
}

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

}  // namespace vkmap::layer
