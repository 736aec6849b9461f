// libvkmap: Vulkan's memory mapping model, served by vkmapd, local or remote.
//
//   auto client = vkmap::Client::Connect();
//   auto memory = client->Allocate(64 << 20, {.name = "particles"});
//   auto mapping = memory->Map();
//   absl::Status status = mapping->Write(0, particles);
//
// Client has every call, shaped as in Vulkan. Allocation and Mapping are owners
// with shorthands for the common ones.
//
// Errors: a refused call changes nothing, and GetViolations(status) says which
// rules it broke. UNAVAILABLE without violations means that the daemon is out of
// reach; the session is then over, and a new one takes a new Client. After
// DEADLINE_EXCEEDED the call may or may not have happened.
//
// Threads: const methods may be called from any threads at once. Callbacks run on
// the thread that made the call, and may make other calls. Do not use a Client in
// a child after fork().
//
// Lifetimes: objects may be destroyed in any order, also after the daemon has gone.
#ifndef VKMAP_CLIENT_H_
#define VKMAP_CLIENT_H_

#include <cstddef>
#include <cstdint>
#include <functional>
#include <memory>
#include <optional>
#include <ranges>
#include <span>
#include <string>
#include <type_traits>
#include <vector>

#include "absl/status/status.h"
#include "absl/status/statusor.h"
#include "absl/time/time.h"
#include "absl/types/span.h"
#include "vkmap/types.h"

namespace vkmap {

namespace internal {
class Session;
struct MappingState;
}  // namespace internal

enum class Transport {
  kAuto,          // The fastest path to be had.
  kSharedMemory,  // Direct or staged; Connect fails otherwise.
  kGrpc,          // Always stream.
  kNotDirect,     // Like kAuto, but staged where that would be direct. For testing that path.
};

// PEM files. An empty field is taken from VKMAP_TLS_CA, VKMAP_TLS_CERT, VKMAP_TLS_KEY or
// VKMAP_TLS_SERVER_NAME. Any of those, or VKMAP_TLS=1, turns TLS on.
struct TlsOptions {
  std::string ca_file{};    // By default, the system's authorities.
  std::string cert_file{};  // The client's certificate and key, for mutual TLS.
  std::string key_file{};
  std::string server_name{};  // To expect in the daemon's certificate, if not the host's.
};

struct ClientOptions {
  // "unix:PATH", "HOST:PORT", "tcp://HOST:PORT", ":PORT" for this machine, or a socket's path. By
  // default VKMAP_ADDRESS, else the daemon's default socket.
  std::string address{};
  std::string token{};              // By default VKMAP_TOKEN, else the text of VKMAP_TOKEN_FILE.
  std::optional<TlsOptions> tls{};  // For TCP.
  bool insecure = false;            // Allow sending the token in clear beyond loopback.
  Transport transport = Transport::kAuto;
  bool pack_zeros = true;  // On the stream path, leave out zeros or compress, where that pays.
  std::string label{};     // Shown to other clients. By default the program and its pid.
  Features features{};
  bool warnings_as_errors = false;
  std::function<void(const Warning&)> on_warning{};  // By default, a line on standard error.
  // For each call that moves no bytes; transfers have TransferOptions::timeout.
  absl::Duration timeout = absl::Seconds(60);
  // Over TCP, how long this process may be silent, as in a debugger, and keep its session. By
  // default VKMAP_SESSION_TIMEOUT, else the daemon's. If the daemon grants less, there is a
  // warning.
  std::optional<absl::Duration> session_timeout{};
};

struct TransferOptions {
  absl::Duration timeout = absl::InfiniteDuration();
  // Told the bytes done and the total, now and then. Returning false cancels.
  std::function<bool(uint64_t done, uint64_t total)> progress{};
};

// Plain values that lie back to back: a span, a vector, an array or a string.
template <typename R>
concept PlainValues = std::ranges::contiguous_range<R> && std::ranges::sized_range<R> &&
    std::is_trivially_copyable_v<std::ranges::range_value_t<R>>;

// The same, if they can be written to and are not a temporary's.
template <typename R>
concept WritableValues = PlainValues<R> && std::ranges::borrowed_range<R> &&
    !std::is_const_v<std::remove_reference_t<std::ranges::range_reference_t<R>>>;

// Where a transfer's bytes go: a buffer that they fill exactly, or a callback
// that takes them piece by piece. An error from it ends the transfer.
struct Sink {
  using Callback = std::function<absl::Status(std::span<const std::byte> piece)>;

  // NOLINTBEGIN(google-explicit-constructor): parameter types.
  template <WritableValues R>
  Sink(R&& values)  // NOLINT(bugprone-forwarding-reference-overload): a Sink is no range.
      : buffer(std::as_writable_bytes(
            std::span(std::ranges::data(values), std::ranges::size(values)))) {}
  Sink(Callback take) : callback(std::move(take)) {}

  std::span<std::byte> buffer;
  Callback callback;
};

// Where they come from: a buffer, or a callback that fills each piece whole.
struct Source {
  using Callback = std::function<absl::Status(std::span<std::byte> piece)>;

  template <PlainValues R>
  Source(const R& values)
      : buffer(std::as_bytes(std::span(std::ranges::data(values), std::ranges::size(values)))) {}
  Source(Callback fill) : callback(std::move(fill)) {}
  // NOLINTEND(google-explicit-constructor)

  std::span<const std::byte> buffer;
  Callback callback;
};

// Part of what a watched range holds now. Valid during the callback.
struct Change {
  std::span<const Range> ranges;
  std::span<const std::byte> bytes;  // Theirs, back to back.
  bool last_of_look = false;         // With this, the picture is complete.
  bool changed_outside = false;      // See WatchOptions::notice_outside.
};

struct WatchOptions {
  Range range{};
  absl::Duration interval = absl::Milliseconds(100);  // Between looks.
  // Asked about ten times a second while nothing changes. Returning false ends the watch.
  std::function<bool()> keep_waiting{};
  // Also report that, but not how, the rest of the allocation has changed. Such a Change may have
  // no ranges. The daemon then reads the whole allocation at each look.
  bool notice_outside = false;
};

class Allocation;
class Mapping;

// A handle to a session. Copies share it. It lasts until Close, or until the last
// Client, Allocation and Mapping that came from it is gone.
class VKMAP_API Client {
 public:
  static absl::StatusOr<Client> Connect(const ClientOptions& options = {});

  // Ends the session now. Raw pointers stay valid until their Mapping is gone.
  void Close() const;

  // A handle to the same session, with another ClientOptions::timeout.
  Client WithTimeout(absl::Duration timeout) const;

  uint64_t session_id() const;
  const DeviceInfo& device() const;
  // The fastest path that memory of this type can take in this session.
  Route RouteFor(uint32_t memory_type) const;

  // These see the caller's tenant only.
  absl::StatusOr<std::vector<HeapUsage>> GetUsage() const;
  absl::StatusOr<std::vector<SessionInfo>> ListSessions() const;
  absl::StatusOr<std::vector<AllocationInfo>> ListAllocations() const;

  // Allocations ---------------------------------------------------------------

  // One VkDeviceMemory, zeroed.
  absl::StatusOr<Allocation> Allocate(uint64_t size, const AllocateOptions& options = {}) const;
  // An image and its memory.
  absl::StatusOr<Allocation> AllocateImage(const ImageInfo& image,
                                           const AllocateOptions& options = {}) const;
  // The first `size` bytes of a memfd that is sealed with F_SEAL_SHRINK. Needs the
  // direct path. The caller keeps its descriptor.
  absl::StatusOr<Allocation> Import(int memfd, uint64_t size,
                                    const AllocateOptions& options = {}) const;
  // A descriptor with which another device can use an allocation that is exportable, or on shared
  // pages. It needs a local session, and no mapping. vkmap/vulkan_import.h does the rest for
  // Vulkan.
  absl::StatusOr<ExportedMemory> Export(const AllocationRef& allocation) const;
  // The result does not own the allocation.
  absl::StatusOr<Allocation> Find(const AllocationRef& allocation) const;
  // Like Find, for reading one whole version: while the result lives, it can be downloaded even
  // if it is replaced. Freeing it still ends that. vkmapd 1.0 can only Find.
  absl::StatusOr<Allocation> Hold(const AllocationRef& allocation) const;
  absl::StatusOr<AllocationInfo> Update(const AllocationRef& allocation,
                                        const UpdateOptions& options) const;
  // Also ends its mapping, and aborts transfers.
  absl::Status Free(const AllocationRef& allocation, FreeOptions options = {}) const;
  absl::StatusOr<SubresourceLayout> GetSubresourceLayout(const AllocationRef& image,
                                                         Subresource subresource = {}) const;

  // The host's view, through this session's mapping ---------------------------

  // A placed map replaces whatever the process has at that address.
  absl::StatusOr<Mapping> Map(const AllocationRef& allocation,
                              const MapOptions& options = {}) const;
  // After a reserving unmap, the addresses are the caller's to munmap.
  absl::Status Unmap(const AllocationRef& allocation, const UnmapOptions& options = {}) const;
  // All ranges are checked before any is applied. None is rounded.
  absl::Status Flush(absl::Span<const MappedRange> ranges) const;
  absl::Status Invalidate(absl::Span<const MappedRange> ranges) const;

  // The bytes of `ranges` lie back to back in the sink or source. A whole size is
  // allowed only with a callback Sink. A write that fails midway has changed some
  // of its ranges' bytes, and no others.
  absl::Status Read(const AllocationRef& allocation, absl::Span<const Range> ranges,
                    const Sink& sink, const TransferOptions& options = {}) const;
  absl::Status Write(const AllocationRef& allocation, absl::Span<const Range> ranges,
                     const Source& source, const TransferOptions& options = {}) const;

  // The device's view, with no mapping ----------------------------------------

  // Like Read and Write, on any memory, whoever maps it. They return the path taken.
  absl::StatusOr<Route> Download(const AllocationRef& allocation, absl::Span<const Range> ranges,
                                 const Sink& sink, const TransferOptions& options = {}) const;
  absl::StatusOr<Route> Upload(const AllocationRef& allocation, absl::Span<const Range> ranges,
                               const Source& source, const TransferOptions& options = {}) const;
  // Reports the whole range, then the blocks that change, until `on_change` returns false.
  absl::Status Watch(const AllocationRef& allocation,
                     const std::function<bool(const Change&)>& on_change,
                     const WatchOptions& options = {}) const;

  // Work on the device's queue. Asynchronous work returns its id; other work, 0.
  absl::StatusOr<uint64_t> Fill(const AllocationRef& allocation, Range range, uint32_t word,
                                WorkOptions options = {}) const;
  absl::StatusOr<uint64_t> Copy(const AllocationRef& source, Range source_range,
                                const AllocationRef& destination, uint64_t destination_offset,
                                WorkOptions options = {}) const;
  // By default, for all of this session's work.
  absl::Status Wait(absl::Span<const uint64_t> work = {}) const;

 private:
  friend class Allocation;
  friend class Mapping;
  friend class internal::Session;
  Client(std::shared_ptr<internal::Session> session, absl::Duration timeout);
  absl::StatusOr<Allocation> Own(absl::StatusOr<AllocationInfo> info) const;

  std::shared_ptr<internal::Session> session_;
  absl::Duration timeout_;
};

// OK if the daemon is up and its device works. Needs no credential.
VKMAP_API absl::Status CheckHealth(const ClientOptions& options = {});

// As Client's, but with no session, so they work when the tenant can open no more.
VKMAP_API absl::StatusOr<std::vector<SessionInfo>> ListSessions(const ClientOptions& options = {});
VKMAP_API absl::StatusOr<std::vector<AllocationInfo>> ListAllocations(
    const ClientOptions& options = {});

// The session's mapping of an allocation. Unmaps when destroyed.
class VKMAP_API Mapping {
 public:
  Mapping(Mapping&& other) noexcept;
  Mapping& operator=(Mapping other) noexcept;
  ~Mapping();

  Range range() const;
  const Route& route() const;

  // The mapped range's own bytes, on the direct path; otherwise empty. No rule
  // guards them. They are safe to touch until the unmap, even if the allocation is
  // freed (they then read as zeros) or the daemon dies first.
  std::span<std::byte> span() const;

  // `offset` counts from the start of the allocation, not of the mapping.
  template <typename T, size_t N>
  absl::Status Read(uint64_t offset, std::span<T, N> out,
                    const TransferOptions& options = {}) const {
    return ReadRange({offset, out.size_bytes()}, out, options);
  }
  template <typename T, size_t N>
  absl::Status Write(uint64_t offset, std::span<T, N> in,
                     const TransferOptions& options = {}) const {
    return WriteRange({offset, in.size_bytes()}, in, options);
  }
  template <WritableValues R>
  absl::Status Read(uint64_t offset, R&& out, const TransferOptions& options = {}) const {
    return Read(offset, Sink(out).buffer, options);
  }
  template <PlainValues R>
  absl::Status Write(uint64_t offset, const R& in, const TransferOptions& options = {}) const {
    return Write(offset, Source(in).buffer, options);
  }

  // By default, the whole mapping.
  absl::Status Flush(std::optional<Range> range = {}) const;
  absl::Status Invalidate(std::optional<Range> range = {}) const;
  absl::Status Unmap(const UnmapOptions& options = {}) const;

 private:
  friend class Client;
  Mapping(Client client, std::shared_ptr<internal::MappingState> state);
  absl::Status ReadRange(Range range, const Sink& sink, const TransferOptions& options) const;
  absl::Status WriteRange(Range range, const Source& source, const TransferOptions& options) const;
  absl::Status CheckCurrent() const;

  Client client_;
  std::shared_ptr<internal::MappingState> state_;
};

// One VkDeviceMemory. Frees it when destroyed, unless it is kept, found or held.
// That first waits for the session's pending work, if any uses it. If another
// session maps it, or has work on it, it goes when this session ends.
class VKMAP_API Allocation {
 public:
  Allocation(Allocation&& other) noexcept;
  Allocation& operator=(Allocation other) noexcept;
  ~Allocation();

  // As it was when it was made, found or last updated through this object.
  const AllocationInfo& info() const { return info_; }
  const Client& client() const { return client_; }
  operator AllocationRef() const { return info_.id; }  // NOLINT(google-explicit-constructor)

  absl::StatusOr<Mapping> Map(const MapOptions& options = {}) const {
    return client_.Map(*this, options);
  }
  template <typename T, size_t N>
  absl::Status Download(uint64_t offset, std::span<T, N> out,
                        const TransferOptions& options = {}) const {
    return client_.Download(*this, {{offset, out.size_bytes()}}, out, options).status();
  }
  template <typename T, size_t N>
  absl::Status Upload(uint64_t offset, std::span<T, N> in,
                      const TransferOptions& options = {}) const {
    return client_.Upload(*this, {{offset, in.size_bytes()}}, in, options).status();
  }
  template <WritableValues R>
  absl::Status Download(uint64_t offset, R&& out, const TransferOptions& options = {}) const {
    return Download(offset, Sink(out).buffer, options);
  }
  template <PlainValues R>
  absl::Status Upload(uint64_t offset, const R& in, const TransferOptions& options = {}) const {
    return Upload(offset, Source(in).buffer, options);
  }

  // Once it is kept, this object no longer owns it.
  absl::Status Update(const UpdateOptions& options);
  absl::Status Free(FreeOptions options = {});
  // Gives up ownership: the allocation lasts until it is freed or its session ends.
  void Release() { owned_ = false; }

 private:
  friend class Client;
  Allocation(Client client, AllocationInfo info, bool owned);

  Client client_;
  AllocationInfo info_;
  bool owned_;
  std::shared_ptr<void> hold_;
};

}  // namespace vkmap

#endif  // VKMAP_CLIENT_H_
