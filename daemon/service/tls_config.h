// The daemon's TLS files.
#ifndef VKMAP_DAEMON_SERVICE_TLS_CONFIG_H_
#define VKMAP_DAEMON_SERVICE_TLS_CONFIG_H_

#include <string>

#include "absl/status/statusor.h"

namespace vkmap::service {

// PEM text.
struct TlsConfig {
  std::string certificate;
  std::string key;
  std::string client_ca;  // If not empty, clients must show a certificate that it signed.
};

// Checks the files too: gRPC would start with bad ones, and then fail every handshake.
// `client_ca_file` may be empty.
absl::StatusOr<TlsConfig> ReadTlsConfig(const std::string& certificate_file,
                                        const std::string& key_file,
                                        const std::string& client_ca_file);

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_TLS_CONFIG_H_
