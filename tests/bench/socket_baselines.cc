// A raw TCP or TLS socket, buffer to buffer; and Redis.
#include <netinet/in.h>
#include <netinet/tcp.h>
#include <openssl/ssl.h>
#include <unistd.h>

#include <array>
#include <iostream>
#include <stdexcept>
#include <thread>

#include "absl/strings/str_cat.h"
#include "common/base/text.h"
#include "common/system/sockets.h"
#include "tests/bench/baselines.h"

namespace vkmap::bench {
namespace {

class Socket {
 public:
  // `step` is the most that one system call moves.
  Socket(UniqueFd fd, size_t step) : fd_(std::move(fd)), step_(step) {
    const int on = 1;
    setsockopt(fd_.get(), IPPROTO_TCP, TCP_NODELAY, &on, sizeof on);
  }

  void StartTls(const Certificate* server, const char* cipher) {
    const std::unique_ptr<SSL_CTX, decltype(&SSL_CTX_free)> context(SSL_CTX_new(TLS_method()),
                                                                    SSL_CTX_free);
    if (server != nullptr) {
      SSL_CTX_use_certificate_chain_file(context.get(), server->cert.c_str());
      SSL_CTX_use_PrivateKey_file(context.get(), server->key.c_str(), SSL_FILETYPE_PEM);
    } else {
      SSL_CTX_set_ciphersuites(context.get(), cipher);
    }
    SSL_CTX_set_read_ahead(context.get(), 1);
    SSL_CTX_set_default_read_buffer_len(context.get(), 256 * kKiB);
    tls_.reset(SSL_new(context.get()));
    // Sixteen records a system call, instead of one.
    BIO* out = BIO_push(BIO_new(BIO_f_buffer()), BIO_new_socket(fd_.get(), BIO_NOCLOSE));
    BIO_set_write_buffer_size(out, 256 * kKiB);
    SSL_set_bio(tls_.get(), BIO_new_socket(fd_.get(), BIO_NOCLOSE), out);
    if ((server != nullptr ? SSL_accept : SSL_connect)(tls_.get()) != 1)
      throw std::runtime_error("The TLS handshake failed.");
  }

  void Send(Bytes bytes) const {
    while (!bytes.empty()) {
      const size_t size = std::min(bytes.size(), step_);
      bytes = bytes.subspan(Moved(tls_ ? SSL_write(tls_.get(), bytes.data(), static_cast<int>(size))
                                       : send(fd_.get(), bytes.data(), size, MSG_NOSIGNAL)));
    }
    if (tls_) Moved(BIO_flush(SSL_get_wbio(tls_.get())));
  }

  void Receive(MutableBytes bytes) const {
    while (!bytes.empty()) {
      const size_t size = std::min(bytes.size(), step_);
      bytes = bytes.subspan(Moved(tls_ ? SSL_read(tls_.get(), bytes.data(), static_cast<int>(size))
                                       : recv(fd_.get(), bytes.data(), size, 0)));
    }
  }

  void SendText(const std::string& text) const { Send(std::as_bytes(std::span(text))); }

  std::string ReceiveText(size_t size) const {
    std::string text(size, '\0');
    Receive(std::as_writable_bytes(std::span(text)));
    return text;
  }

  void Expect(const std::string& text) const {
    if (ReceiveText(text.size()) != text)
      throw std::runtime_error("Expected the reply " + Quote(text));
  }

 private:
  static size_t Moved(ssize_t result) {
    if (result <= 0) throw std::runtime_error("The connection ended.");
    return result;
  }

  UniqueFd fd_;
  size_t step_;
  std::unique_ptr<SSL, decltype(&SSL_free)> tls_{nullptr, SSL_free};
};

// A listening socket, and its port.
std::pair<UniqueFd, std::string> Listen(const std::string& host) {
  const SocketAddress address = Must(SocketAddress::Resolve(host + ":0")).front();
  UniqueFd fd(socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, 0));
  if (bind(fd.get(), address.get(), address.size()) != 0 || listen(fd.get(), 16) != 0)
    Must(ErrnoError("listen"));
  const std::string bound = Must(SocketAddress::Of(fd.get())).ToString();
  return {std::move(fd), bound.substr(bound.rfind(':') + 1)};
}

absl::StatusOr<UniqueFd> Dial(const std::string& address) {
  return Connect(Must(SocketAddress::Resolve(address)).front(), SOCK_STREAM, absl::Seconds(120));
}

std::string Bulk(const std::string& text) {
  return absl::StrCat("$", text.size(), "\r\n", text, "\r\n");
}

void RedisRead(const Socket& redis, uint64_t chunk, MutableBytes out) {
  constexpr uint64_t kAhead = 8;
  for (uint64_t asked = 0, got = 0; got < out.size(); got += chunk) {
    std::string requests;
    for (; asked < std::min(out.size(), got + kAhead * chunk); asked += chunk) {
      requests += "*4\r\n" + Bulk("GETRANGE") + Bulk("k") + Bulk(absl::StrCat(asked)) +
                  Bulk(absl::StrCat(asked + chunk - 1));
    }
    redis.SendText(requests);
    redis.Expect(absl::StrCat("$", chunk, "\r\n"));
    redis.Receive(out.subspan(got, chunk));
    redis.Expect("\r\n");
  }
}

void RedisWrite(const Socket& redis, uint64_t chunk, Bytes in) {
  std::string replies;
  for (uint64_t at = 0; at < in.size(); at += chunk) {
    redis.SendText(absl::StrCat(at == 0 ? "" : "\r\n", "*4\r\n", Bulk("SETRANGE"), Bulk("k"),
                                Bulk(absl::StrCat(at)), "$", chunk, "\r\n"));
    redis.Send(in.subspan(at, chunk));
    absl::StrAppend(&replies, ":", in.size(), "\r\n");
  }
  redis.SendText("\r\n");
  redis.Expect(replies);
}

}  // namespace

// serve-raw SIZE HOST CERT KEY. A client sends its step, then "r" or "w" for each transfer.
void ServeRaw(const std::vector<std::string>& arguments) {
  const Block block(std::stoull(arguments.at(0)));
  const Certificate tls{arguments.at(2), arguments.at(3)};
  const auto [listener, port] = Listen(arguments.at(1));
  std::cout << port << std::endl;
  const auto serve = [&](UniqueFd fd) {
    try {
      uint64_t step = 0;
      recv(fd.get(), &step, sizeof step, MSG_WAITALL);
      Socket socket(std::move(fd), step);
      if (!tls.cert.empty()) socket.StartTls(&tls, nullptr);
      while (true) {
        if (socket.ReceiveText(1) == "r") {
          socket.Send(block.bytes());
        } else {
          socket.Receive(block.bytes());
          socket.SendText("k");
        }
      }
    } catch (const std::runtime_error&) {
      return;  // The client has gone.
    }
  };
  while (true) std::thread(serve, UniqueFd(accept(listener.get(), nullptr, nullptr))).detach();
}

std::vector<Remote> RawSockets(uint64_t size, const Certificate& tls, const std::string& listen,
                               const std::string& connect) {
  const std::shared_ptr<test::Process> server =
      StartHelper({"serve-raw", absl::StrCat(size), listen, tls.cert, tls.key});
  const std::string address = connect + ":" + server->ReadLine();
  std::vector<Remote> remotes;
  const auto add = [&](uint64_t step, const char* cipher) {
    UniqueFd fd = Must(Dial(address));
    send(fd.get(), &step, sizeof step, 0);
    const auto socket = std::make_shared<Socket>(std::move(fd), step);
    if (cipher != nullptr) socket->StartTls(nullptr, cipher);
    remotes.push_back({cipher != nullptr ? absl::StrCat("raw TLS, ", cipher)
                                         : "raw TCP, " + FormatSize(step) + " a call",
                       [server, socket](MutableBytes out) {
                         socket->SendText("r");
                         socket->Receive(out);
                       },
                       [socket](Bytes in) {
                         socket->SendText("w");
                         socket->Send(in);
                         socket->Expect("k");
                       }});
  };
  if (tls.cert.empty()) {
    for (const uint64_t step : {256 * kKiB, kMiB, kGiB}) add(step, nullptr);
  } else {
    for (const char* cipher : {"TLS_AES_128_GCM_SHA256", "TLS_AES_256_GCM_SHA384"})
      add(kMiB, cipher);
  }
  return remotes;
}

std::vector<Remote> Redis(uint64_t size) {
  const std::string port = Listen("127.0.0.1").second;
  const auto server = std::make_shared<test::Process>(std::vector<std::string>{
      "redis-server", "--bind", "127.0.0.1", "--port", port, "--save", "", "--appendonly", "no",
      "--disable-thp", "no", "--logfile", "/dev/null"});
  absl::StatusOr<UniqueFd> fd;
  test::Eventually([&] { return (fd = Dial("127.0.0.1:" + port)).ok() || !server->Running(); });
  const auto redis = std::make_shared<Socket>(Must(std::move(fd)), kGiB);
  redis->SendText(absl::StrCat("SETRANGE k ", size - 1, " x\r\n"));
  redis->Expect(absl::StrCat(":", size, "\r\n"));
  std::vector<Remote> remotes;
  for (const uint64_t chunk : {64 * kKiB, 256 * kKiB, kMiB, 4 * kMiB}) {
    remotes.push_back({"Redis, " + FormatSize(chunk) + " a command",
                       [server, redis, chunk](MutableBytes out) { RedisRead(*redis, chunk, out); },
                       [redis, chunk](Bytes in) { RedisWrite(*redis, chunk, in); }});
  }
  return remotes;
}

}  // namespace vkmap::bench
