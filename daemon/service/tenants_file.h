// Reads the tenants file. docs/deployment.md describes it.
#ifndef VKMAP_DAEMON_SERVICE_TENANTS_FILE_H_
#define VKMAP_DAEMON_SERVICE_TENANTS_FILE_H_

#include <cstdint>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "vkmap/types.h"

namespace vkmap::service {

struct Credential {
  enum class Kind { kToken, kCertificate };
  Kind kind = Kind::kToken;
  std::string value;  // The token, or the name in the certificate.
  bool read_only = false;
};

struct TenantConfig {
  std::string name;
  std::vector<Credential> credentials;
  uint64_t memory_limit = kWholeSize;
};

// Warns in the log of tokens that are too short. A warning or an error names the line, and never
// shows a token.
absl::StatusOr<std::vector<TenantConfig>> ReadTenantsFile(const std::string& path);

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_TENANTS_FILE_H_
