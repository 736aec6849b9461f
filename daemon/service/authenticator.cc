#include "daemon/service/authenticator.h"

#include <openssl/crypto.h>
#include <openssl/sha.h>

#include <algorithm>

#include "absl/strings/match.h"
#include "common/base/refusal.h"

namespace vkmap::service {

Authenticator::Authenticator(core::Core& core,
                             const std::optional<std::vector<TenantConfig>>& tenants)
    : core_(core) {
  if (tenants) {
    Reload(*tenants);
  } else {
    everyone_.reset(new core::Principal{&core.GetTenant("default")});
  }
}

// Comparing digests takes the same time whatever a token's length or contents.
Authenticator::Digest Authenticator::DigestOf(Credential::Kind kind, const std::string& value) {
  const std::string tagged = (kind == Credential::Kind::kToken ? "token " : "name ") + value;
  Digest digest{};
  SHA256(reinterpret_cast<const unsigned char*>(tagged.data()), tagged.size(), digest.data());
  return digest;
}

std::shared_ptr<core::Principal> Authenticator::Match(const Digest& digest) const {
  std::shared_ptr<core::Principal> found;
  const std::lock_guard lock(mutex_);
  for (const Entry& entry : entries_) {
    if (CRYPTO_memcmp(entry.digest.data(), digest.data(), digest.size()) == 0)
      found = entry.principal;
  }
  return found;
}

void Authenticator::Reload(const std::vector<TenantConfig>& tenants) {
  std::vector<Entry> entries;
  std::set<std::string> names;
  for (const TenantConfig& config : tenants) {
    names.insert(config.name);
    core::Tenant& tenant = core_.GetTenant(config.name);
    tenant.memory_limit = config.memory_limit;
    for (const Credential& credential : config.credentials) {
      const Digest digest = DigestOf(credential.kind, credential.value);
      std::shared_ptr<core::Principal> principal = Match(digest);
      if (!principal || principal->tenant != &tenant ||
          principal->read_only != credential.read_only) {
        principal.reset(new core::Principal{&tenant, credential.read_only});
      }
      entries.push_back({digest, std::move(principal)});
    }
  }
  core_.SetTenants(names);
  const std::lock_guard lock(mutex_);
  for (const Entry& old : entries_) {
    old.principal->revoked = std::none_of(entries.begin(), entries.end(), [&](const Entry& entry) {
      return entry.principal == old.principal;
    });
  }
  entries_ = std::move(entries);
}

absl::StatusOr<std::shared_ptr<core::Principal>> Authenticator::Authenticate(
    const std::string& authorization,
    absl::FunctionRef<std::vector<std::string>()> certificate_names) const {
  if (everyone_) return everyone_;
  const std::string scheme = "Bearer ";
  const char* problem = "the token is not valid.";
  if (authorization.empty()) {
    problem = "it needs a token (VKMAP_TOKEN) or a known client certificate.";
    for (const std::string& name : certificate_names()) {
      if (auto principal = Match(DigestOf(Credential::Kind::kCertificate, name))) return principal;
    }
  } else if (absl::StartsWithIgnoreCase(authorization, scheme)) {
    const std::string token = authorization.substr(scheme.size());
    if (auto principal = Match(DigestOf(Credential::Kind::kToken, token))) return principal;
  }
  return Refuse(absl::StatusCode::kUnauthenticated, "make this call",
                {.rule = "VKMAP-credential", .message = problem, .field = "credential"});
}

}  // namespace vkmap::service
