#include "daemon/service/tls_config.h"

#include <openssl/pem.h>
#include <openssl/x509.h>

#include <memory>

#include "common/status_macros.h"
#include "common/text.h"
#include "common/text_file.h"

namespace vkmap::service {
namespace {

// The first object in `pem`, or null. An encrypted one fails instead of asking for a password.
template <auto Read, auto Free>
auto ParsePem(const std::string& pem) {
  const std::unique_ptr<BIO, decltype(&BIO_free)> in(
      BIO_new_mem_buf(pem.data(), static_cast<int>(pem.size())), BIO_free);
  auto* object = Read(
      in.get(), nullptr, [](char*, int, int, void*) { return -1; }, nullptr);
  return std::unique_ptr<std::remove_pointer_t<decltype(object)>, decltype(Free)>(object, Free);
}

}  // namespace

absl::StatusOr<TlsConfig> ReadTlsConfig(const std::string& certificate_file,
                                        const std::string& key_file,
                                        const std::string& client_ca_file) {
  TlsConfig tls;
  ASSIGN_OR_RETURN(tls.certificate, ReadPemFile(certificate_file));
  ASSIGN_OR_RETURN(tls.key, ReadPemFile(key_file));
  const auto certificate = ParsePem<PEM_read_bio_X509, X509_free>(tls.certificate);
  const auto key = ParsePem<PEM_read_bio_PrivateKey, EVP_PKEY_free>(tls.key);
  if (!certificate)
    return absl::InvalidArgumentError(QuotePath(certificate_file) + " holds no certificate.");
  if (!key || X509_check_private_key(certificate.get(), key.get()) != 1) {
    return absl::InvalidArgumentError(QuotePath(key_file) +
                                      " holds no unencrypted key that belongs to the certificate.");
  }
  if (client_ca_file.empty()) return tls;
  ASSIGN_OR_RETURN(tls.client_ca, ReadPemFile(client_ca_file));
  if (ParsePem<PEM_read_bio_X509, X509_free>(tls.client_ca)) return tls;
  return absl::InvalidArgumentError(QuotePath(client_ca_file) + " holds no certificate.");
}

}  // namespace vkmap::service
