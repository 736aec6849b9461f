// Decides who a call comes from.
#ifndef VKMAP_DAEMON_SERVICE_AUTHENTICATOR_H_
#define VKMAP_DAEMON_SERVICE_AUTHENTICATOR_H_

#include <array>
#include <memory>
#include <mutex>
#include <optional>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "daemon/core/core.h"
#include "daemon/service/tenants_file.h"

namespace vkmap::service {

// Thread-safe.
class Authenticator {
 public:
  // Without tenants, every caller is the one tenant "default".
  Authenticator(core::Core& core, const std::optional<std::vector<TenantConfig>>& tenants);

  // A credential that is gone, or means something else now, has its principal revoked.
  void Reload(const std::vector<TenantConfig>& tenants);

  // `authorization` is the header, or empty. Without one, the names in the
  // verified client certificate count.
  absl::StatusOr<std::shared_ptr<core::Principal>> Authenticate(
      const std::string& authorization,
      absl::FunctionRef<std::vector<std::string>()> certificate_names) const;

 private:
  using Digest = std::array<unsigned char, 32>;
  struct Entry {
    Digest digest;
    std::shared_ptr<core::Principal> principal;
  };

  static Digest DigestOf(Credential::Kind kind, const std::string& value);
  std::shared_ptr<core::Principal> Match(const Digest& digest) const;

  core::Core& core_;
  std::shared_ptr<core::Principal> everyone_;
  mutable std::mutex mutex_;
  std::vector<Entry> entries_;  // Guarded by mutex_.
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_AUTHENTICATOR_H_
