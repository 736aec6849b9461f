// Preloaded into vkmapd, this lets conda-forge's lavapipe export memory as a distribution's does.
//
// That build lacks memfd_create, and keeps memory in temporary files. Those cannot be sealed
// against shrinking, so the daemon refuses to export them. This gives it a sealed memfd in their
// place.
#include <dlfcn.h>
#include <fcntl.h>
#include <sys/mman.h>

#include <cstdlib>
#include <cstring>

// NOLINTNEXTLINE(readability-inconsistent-declaration-parameter-name)
extern "C" __attribute__((visibility("default"))) int mkostemp64(char* path, int flags) {
  if (std::strstr(path, "/mesa-shared-") == nullptr)
    return reinterpret_cast<decltype(&mkostemp64)>(dlsym(RTLD_NEXT, "mkostemp64"))(path, flags);
  const int fd = memfd_create("mesa-shared", MFD_CLOEXEC | MFD_ALLOW_SEALING);
  fcntl(fd, F_ADD_SEALS, F_SEAL_SHRINK);
  return fd;
}
