// Keeps a forked child from holding its parent's connection open.
//
// The daemon also watches a local client's process, but cannot see one in another container before
// Linux 6.5, or any over TCP.
#ifndef VKMAP_CLIENT_SRC_FORK_GUARD_H_
#define VKMAP_CLIENT_SRC_FORK_GUARD_H_

namespace vkmap::internal {

// While this lives, a forked child finds an unconnected socket in place of each descriptor.
class ForkGuard {
 public:
  // Both are the same socket, or -1. gRPC may close `grpc_socket` at any time.
  ForkGuard(int socket, int grpc_socket);
  ForkGuard(const ForkGuard&) = delete;
  ~ForkGuard();

 private:
  const int socket_;
};

}  // namespace vkmap::internal

#endif  // VKMAP_CLIENT_SRC_FORK_GUARD_H_
