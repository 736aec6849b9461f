// An HTTP server on loopback that only the holder of its address can use.
#ifndef VKMAP_CLIENT_WEB_SERVER_H_
#define VKMAP_CLIENT_WEB_SERVER_H_

#include <functional>
#include <map>
#include <string>

#include "absl/functional/function_ref.h"
#include "client/inspect/files.h"

namespace vkmap::web {

using Parameters = std::map<std::string, std::string>;

struct Request {
  bool post = false;
  std::string path;  // After the token and its slash.
  Parameters parameters;
};

struct Reply {
  int status = 200;
  std::string type;
  std::string body;
  std::string file_name;  // If it is to be saved. It has only letters, digits and ".-_".
  // Writes the body instead. A failure cuts the connection, so the browser keeps no part of it.
  std::function<absl::Status(inspect::Output&)> stream;
};

// Tells `listening` the address, and then calls `handle`, from many threads, until `keep_serving`
// is false.
absl::Status Serve(const std::function<Reply(const Request&)>& handle,
                   absl::FunctionRef<absl::Status(const std::string&)> listening,
                   absl::FunctionRef<bool()> keep_serving);

}  // namespace vkmap::web

#endif  // VKMAP_CLIENT_WEB_SERVER_H_
