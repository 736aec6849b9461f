#include "daemon/service/tenants_file.h"

#include <toml++/toml.h>

#include <algorithm>
#include <filesystem>
#include <set>
#include <string_view>
#include <utility>

#include "absl/strings/ascii.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/strip.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/system/posix.h"
#include "common/system/text_file.h"
#include "daemon/log.h"

namespace vkmap::service {
namespace {

constexpr size_t kShortestSecret = 16;

class Reader {
 public:
  explicit Reader(std::string path) : path_(std::move(path)) {}

  absl::StatusOr<std::vector<TenantConfig>> Read() {
    ASSIGN_OR_RETURN(const std::string text, ReadTextFile(path_));
    toml::table root;
    try {
      root = toml::parse(text);
    } catch (const toml::parse_error& error) {
      // From its first quotation mark on, a description may repeat part of a token.
      const std::string description(error.description());
      return Error(error.source(), description.substr(0, description.find('\'')) + "...");
    }
    const toml::array* tables = root["tenant"].as_array();
    if (root.size() != 1 || tables == nullptr || !tables->is_array_of_tables()) {
      return Error(root.source(), "the file must hold one or more [[tenant]] tables, and no more.");
    }
    std::vector<TenantConfig> tenants;
    for (const toml::node& table : *tables) {
      ASSIGN_OR_RETURN(tenants.emplace_back(), ReadTenant(*table.as_table()));
    }
    return tenants;
  }

 private:
  absl::Status Error(const toml::source_region& where, const std::string& problem) const {
    return absl::InvalidArgumentError(Place(where) + problem);
  }

  std::string Place(const toml::source_region& where) const {
    return absl::StrCat(path_, ":", where.begin.line, ":", where.begin.column, ": ");
  }

  absl::StatusOr<TenantConfig> ReadTenant(const toml::table& table) {
    TenantConfig tenant;
    for (const auto& [key, node] : table) {
      const absl::Status status = ReadKey(std::string(key.str()), node, tenant);
      if (!status.ok()) return Error(node.source(), std::string(status.message()));
    }
    if (tenant.name.empty()) return Error(table.source(), "the tenant has no name.");
    if (tenant.credentials.empty()) {
      return Error(table.source(), "the tenant has no token, token_file or certificate_name.");
    }
    return tenant;
  }

  absl::Status ReadKey(const std::string& key, const toml::node& node, TenantConfig& tenant) {
    std::string value = node.value_or("");
    if (key == "memory_limit") {
      if (node.is_integer()) value = absl::StrCat(node.value_or(int64_t{0}));
      ASSIGN_OR_RETURN(tenant.memory_limit, ParseNumber(value));
      return absl::OkStatus();
    }
    absl::string_view kind = key;
    const bool read_only = absl::ConsumePrefix(&kind, "read_only_");
    if (key != "name" && kind != "token" && kind != "token_file" && kind != "certificate_name") {
      return absl::InvalidArgumentError(
          "unknown key. The keys are name, memory_limit, token, token_file, certificate_name, and "
          "the last three with read_only_ in front.");
    }
    if (value.empty()) return absl::InvalidArgumentError(key + " must be a string, and not empty.");
    if (key == "name") {
      if (!names_.insert(value).second) return absl::InvalidArgumentError("the name is taken.");
      tenant.name = value;
      return absl::OkStatus();
    }
    if (kind == "token_file") {
      ASSIGN_OR_RETURN(value, ReadTokenFile(std::filesystem::path(path_).parent_path() / value));
    }
    const bool token = kind != "certificate_name";
    if (token && !std::all_of(value.begin(), value.end(), absl::ascii_isgraph)) {
      return absl::InvalidArgumentError("a token is printable ASCII, without spaces.");
    }
    if (token && value == "...") {
      return absl::InvalidArgumentError(
          "the token is a placeholder. Make a real one with: openssl rand -hex 32");
    }
    if (token && value.size() < kShortestSecret) {
      log::Warn(
          absl::StrCat(Place(node.source()), "this token has fewer than ", kShortestSecret,
                       " characters, and could be guessed. Make one with: openssl rand -hex 32"));
    }
    if (!credentials_.emplace(token, value).second) {
      return absl::InvalidArgumentError("the same credential is used twice.");
    }
    tenant.credentials.push_back(
        {token ? Credential::Kind::kToken : Credential::Kind::kCertificate, value, read_only});
    return absl::OkStatus();
  }

  const std::string path_;
  std::set<std::string> names_;
  std::set<std::pair<bool, std::string>> credentials_;
};

}  // namespace

absl::StatusOr<std::vector<TenantConfig>> ReadTenantsFile(const std::string& path) {
  return Reader(path).Read();
}

}  // namespace vkmap::service
