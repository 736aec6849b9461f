#include "client/web/server.h"

#include <httplib.h>

#include <future>

#include "absl/strings/ascii.h"
#include "absl/strings/escaping.h"
#include "absl/strings/str_cat.h"
#include "absl/strings/str_format.h"
#include "common/base/status_macros.h"

namespace vkmap::web {
namespace {

constexpr size_t kThreads = 24;  // A browser keeps six connections open, and each takes one.

class ChunkedOutput final : public inspect::Output {
 public:
  explicit ChunkedOutput(httplib::DataSink& sink) : sink_(sink) {}

  absl::Status Write(Bytes bytes) override {
    // An empty chunk would end the body.
    return bytes.empty() || sink_.write(reinterpret_cast<const char*>(bytes.data()), bytes.size())
               ? absl::OkStatus()
               : absl::CancelledError("The browser has gone.");
  }

 private:
  httplib::DataSink& sink_;
};

// Its time says nothing of where they differ.
bool StartsWithSecret(const std::string& text, const std::string& secret) {
  if (text.size() < secret.size()) return false;
  int difference = 0;
  for (size_t i = 0; i < secret.size(); ++i) difference |= text[i] ^ secret[i];
  return difference == 0;
}

// Another site can have its own name resolve to loopback, or have the browser send requests here.
bool IsFromOurPage(const httplib::Request& request, int port) {
  const std::string host = request.get_header_value("Host");
  return (host == absl::StrCat("127.0.0.1:", port) || host == absl::StrCat("localhost:", port)) &&
         (!request.has_header("Origin") || request.get_header_value("Origin") == "http://" + host);
}

// RFC 6266 has the name in UTF-8 with escapes, after one in ASCII for programs that know no better.
std::string Attachment(const std::string& name) {
  std::string plain;
  std::string escaped;
  for (const char c : name) {
    const bool safe = absl::ascii_isalnum(c) || c == '-' || c == '_' || c == '.';
    plain += safe ? c : '_';
    escaped += safe ? std::string(1, c) : absl::StrFormat("%%%02X", static_cast<uint8_t>(c));
  }
  return absl::StrCat("attachment; filename=\"", plain, "\"",
                      plain == name ? "" : "; filename*=UTF-8''" + escaped);
}

void Send(Reply reply, httplib::Response& response) {
  response.status = reply.status;
  if (!reply.file_name.empty())
    response.set_header("Content-Disposition", Attachment(reply.file_name));
  if (!reply.stream) return response.set_content(reply.body, reply.type);
  response.set_chunked_content_provider(
      reply.type, [stream = std::move(reply.stream)](size_t /*offset*/, httplib::DataSink& sink) {
        ChunkedOutput output(sink);
        if (!stream(output).ok()) return false;
        sink.done();
        return true;
      });
}

void Configure(httplib::Server& server) {
  server.new_task_queue = [] { return new httplib::ThreadPool(kThreads); };
  server.set_socket_options([](socket_t) {});  // By default, another socket could share the port.
  server.set_tcp_nodelay(true);
  server.set_keep_alive_max_count(1000);
  server.set_keep_alive_timeout(2);  // Stopping waits for it.
  server.set_payload_max_length(0);
  server.set_default_headers(
      {{"Content-Security-Policy",
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'"},
       {"Cross-Origin-Opener-Policy", "same-origin"},
       {"Cross-Origin-Resource-Policy", "same-origin"},
       {"Referrer-Policy", "same-origin"},
       {"X-Content-Type-Options", "nosniff"},
       {"Cache-Control", "no-store"}});
}

}  // namespace

absl::Status Serve(const std::function<Reply(const Request&)>& handle,
                   absl::FunctionRef<absl::Status(const std::string&)> listening,
                   absl::FunctionRef<bool()> keep_serving) {
  httplib::Server server;
  Configure(server);
  const int port = server.bind_to_any_port("127.0.0.1");
  if (port < 0) return ErrnoError("Cannot listen on loopback");
  const std::string prefix = "/" + absl::BytesToHexString(RandomBytes(16)) + "/";

  // Before routing, so that no body is read, and no regular expression sees a stranger's path.
  server.set_pre_routing_handler([&](const httplib::Request& request, httplib::Response& response) {
    // Compressing takes far longer than loopback does, and parts of an answer that changes are of
    // no use. The library has no switch for either.
    const_cast<httplib::Request&>(request).headers.erase("Accept-Encoding");
    const_cast<httplib::Request&>(request).ranges.clear();
    const bool post = request.method == "POST";
    if (!IsFromOurPage(request, port) || !StartsWithSecret(request.path, prefix)) {
      Send({403, "text/plain", "Use the whole address that \"vkmap ui\" printed.\n"}, response);
    } else if (!post && request.method != "GET") {
      Send({405, "text/plain", "There are only GET and POST.\n"}, response);
    } else {
      Send(handle({post,
                   request.path.substr(prefix.size()),
                   {request.params.begin(), request.params.end()}}),
           response);
    }
    return httplib::Server::HandlerResponse::Handled;
  });

  RETURN_IF_ERROR(listening(absl::StrCat("http://127.0.0.1:", port, prefix)));
  std::future<bool> served =
      std::async(std::launch::async, [&] { return server.listen_after_bind(); });
  bool stopped = false;
  while (served.wait_for(std::chrono::milliseconds(100)) != std::future_status::ready) {
    if (stopped || keep_serving() || !server.is_running()) continue;
    server.stop();
    stopped = true;
  }
  return stopped ? absl::OkStatus() : absl::InternalError("The page's server has failed.");
}

}  // namespace vkmap::web
