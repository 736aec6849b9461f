#include "client/src/endpoint.h"

#include <algorithm>
#include <vector>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/system/sockets.h"
#include "common/system/text_file.h"

namespace vkmap::internal {
namespace {

std::string OrEnv(const std::string& value, const char* name) {
  return value.empty() ? GetEnv(name) : value;
}

std::optional<TlsOptions> FindTls(const std::optional<TlsOptions>& given) {
  TlsOptions tls = given.value_or(TlsOptions{});
  tls = {OrEnv(tls.ca_file, "VKMAP_TLS_CA"), OrEnv(tls.cert_file, "VKMAP_TLS_CERT"),
         OrEnv(tls.key_file, "VKMAP_TLS_KEY"), OrEnv(tls.server_name, "VKMAP_TLS_SERVER_NAME")};
  const std::string wanted = GetEnv("VKMAP_TLS");
  const bool on = given || (!wanted.empty() && wanted != "0") ||
                  !(tls.ca_file + tls.cert_file + tls.key_file + tls.server_name).empty();
  return on ? std::optional(tls) : std::nullopt;
}

}  // namespace

absl::StatusOr<Endpoint> FindEndpoint(const ClientOptions& options) {
  Endpoint endpoint{.address = OrEnv(options.address, "VKMAP_ADDRESS"),
                    .token = OrEnv(options.token, "VKMAP_TOKEN"),
                    .tls = FindTls(options.tls)};
  if (const std::string file = GetEnv("VKMAP_TOKEN_FILE");
      endpoint.token.empty() && !file.empty()) {
    ASSIGN_OR_RETURN(endpoint.token, ReadTokenFile(file));
  }
  absl::StripAsciiWhitespace(&endpoint.token);
  if (!std::all_of(endpoint.token.begin(), endpoint.token.end(), absl::ascii_isgraph)) {
    return absl::InvalidArgumentError("A token is printable ASCII, without spaces.");
  }
  if (options.session_timeout) {
    endpoint.session_timeout = *options.session_timeout;
  } else if (const std::string text = GetEnv("VKMAP_SESSION_TIMEOUT"); !text.empty()) {
    const absl::StatusOr<absl::Duration> timeout = ParseDuration(text);
    if (!timeout.ok())
      return absl::InvalidArgumentError(
          absl::StrCat("VKMAP_SESSION_TIMEOUT: ", timeout.status().message()));
    endpoint.session_timeout = *timeout;
  }
  endpoint.session_timeout =
      std::clamp(endpoint.session_timeout, absl::ZeroDuration(), absl::Milliseconds(INT32_MAX));
  if (endpoint.address.empty()) {
    if (const absl::Status status = CheckDefaultSocketFolder(); !status.ok()) {
      return absl::UnavailableError(status.message());
    }
    endpoint.address = "unix:" + DefaultSocketPath();
  }
  if (const std::optional<std::string> path = SocketPathOf(endpoint.address)) {
    endpoint.socket_path = *path;
    RETURN_IF_ERROR(SocketAddress::Unix(endpoint.socket_path).status());
  } else if (endpoint.address.find(':') == std::string::npos) {
    return absl::InvalidArgumentError(
        absl::StrCat("The address ", Quote(endpoint.address),
                     " is not HOST:PORT, unix:PATH, or the path of a socket."));
  } else {
    endpoint.address = HostAndPort(endpoint.address);
  }
  return endpoint;
}

absl::StatusOr<UniqueFd> ConnectInClear(const Endpoint& endpoint, const ClientOptions& options) {
  std::vector<SocketAddress> addresses;
  if (endpoint.socket_path.empty()) {
    ASSIGN_OR_RETURN(addresses, SocketAddress::Resolve(endpoint.address));
  } else {
    ASSIGN_OR_RETURN(addresses.emplace_back(), SocketAddress::Unix(endpoint.socket_path));
  }
  if (!endpoint.token.empty() && !options.insecure &&
      !std::all_of(addresses.begin(), addresses.end(), std::mem_fn(&SocketAddress::IsLocal))) {
    return absl::InvalidArgumentError(
        absl::StrCat("Refusing to send the token in clear to ", Printable(endpoint.address),
                     ". Use TLS (--tls, --tls-ca), or allow it (--insecure)."));
  }
  absl::Status failure;
  for (const SocketAddress& address : addresses) {
    absl::StatusOr<UniqueFd> socket =
        Connect(address, SOCK_STREAM,
                std::clamp(options.timeout, absl::Milliseconds(1), absl::Seconds(10)));
    if (socket.ok()) {
      PrepareForGrpc(socket->get(), address.family(),
                     std::max(kDaemonSilence, endpoint.session_timeout));
      return socket;
    }
    failure = socket.status();
  }
  return absl::UnavailableError(absl::StrCat("Cannot reach vkmapd at ", Printable(endpoint.address),
                                             ": ", failure.message(), " Is it running?"));
}

}  // namespace vkmap::internal
