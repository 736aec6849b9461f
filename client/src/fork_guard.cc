#include "client/src/fork_guard.h"

#include <fcntl.h>
#include <pthread.h>
#include <sys/socket.h>
#include <sys/stat.h>
#include <unistd.h>

#include <map>
#include <mutex>

#include "common/system/posix.h"

namespace vkmap::internal {
namespace {

struct Guarded {
  std::mutex mutex;
  std::map<int, int> sockets;  // Guarded by mutex. gRPC's descriptor for each of ours.
};

Guarded& TheGuarded() {
  static Guarded* const guarded = new Guarded;  // Never destroyed: an exit handler may fork.
  return *guarded;
}

bool SameFile(int a, int b) {
  struct stat first {};
  struct stat second {};
  return fstat(a, &first) == 0 && fstat(b, &second) == 0 && first.st_dev == second.st_dev &&
         first.st_ino == second.st_ino;
}

void ReplaceInChild() {
  for (const auto& [ours, grpcs] : TheGuarded().sockets) {
    const UniqueFd dead(socket(AF_UNIX, SOCK_STREAM | SOCK_CLOEXEC, 0));
    if (SameFile(ours, grpcs)) dup3(dead.get(), grpcs, O_CLOEXEC);
    dup3(dead.get(), ours, O_CLOEXEC);
  }
  TheGuarded().mutex.unlock();
}

}  // namespace

ForkGuard::ForkGuard(int socket, int grpc_socket) : socket_(socket) {
  if (socket < 0) return;
  static std::once_flag once;
  std::call_once(once, [] {
    pthread_atfork([] { TheGuarded().mutex.lock(); }, [] { TheGuarded().mutex.unlock(); },
                   ReplaceInChild);
  });
  const std::lock_guard lock(TheGuarded().mutex);
  TheGuarded().sockets[socket] = grpc_socket;
}

ForkGuard::~ForkGuard() {
  const std::lock_guard lock(TheGuarded().mutex);
  TheGuarded().sockets.erase(socket_);
}

}  // namespace vkmap::internal
