// The daemon's side of TLS. It ends here, not in gRPC, so that the relay can see the frames.
#ifndef VKMAP_DAEMON_SERVICE_CONNECTION_TLS_H_
#define VKMAP_DAEMON_SERVICE_CONNECTION_TLS_H_

#include <memory>
#include <string>
#include <vector>

#include "absl/functional/function_ref.h"
#include "absl/status/statusor.h"
#include "common/base/ranges.h"

struct ssl_st;
struct ssl_ctx_st;

namespace vkmap::service {

// The certificate, its key, and whom to trust. Copies share them.
struct TlsConfig {
  // PEM files. With a `client_ca_file`, clients must show a certificate that it signed.
  static absl::StatusOr<TlsConfig> Read(const std::string& certificate_file,
                                        const std::string& key_file,
                                        const std::string& client_ca_file);

  std::shared_ptr<ssl_ctx_st> context;
};

// One connection's records. It does no I/O: what must go to the client is appended to `wire`.
// Not thread-safe.
class TlsStream {
 public:
  static absl::StatusOr<std::unique_ptr<TlsStream>> Create(const TlsConfig& config);
  TlsStream(const TlsStream&) = delete;
  ~TlsStream();

  // Takes the client's next bytes, and passes on the plain text that they complete.
  absl::Status Decrypt(Bytes received, std::string& wire,
                       absl::FunctionRef<absl::Status(Bytes)> take);
  // Needs established().
  absl::Status Encrypt(Bytes plain, std::string& wire);

  bool established() const;
  // The alternative names and then the common name in the client's verified certificate, if any.
  std::vector<std::string> CertificateNames() const;

  // What OpenSSL reads from and writes to, during one call.
  struct Buffers {
    Bytes in;
    std::string* out = nullptr;
  };

 private:
  TlsStream() = default;

  ssl_st* ssl_ = nullptr;
  Buffers buffers_;
};

}  // namespace vkmap::service

#endif  // VKMAP_DAEMON_SERVICE_CONNECTION_TLS_H_
