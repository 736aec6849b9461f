#include "proto/wire/grpc_buffers.h"

#include <array>
#include <memory>
#include <mutex>

#include "grpc/grpc.h"
#include "proto/wire/chunk.h"

namespace vkmap::wire {

void KeepGrpcRunning() {
  static std::once_flag once;
  std::call_once(once, grpc_init);
}

grpc::ByteBuffer ToBuffer(const Outgoing& message) {
  std::string head = message.fields.SerializeAsString();
  if (!message.data.empty()) AppendDataHeader(head, message.data.size());
  std::array<grpc::Slice, 2> slices = {grpc::Slice(head)};
  if (message.data.empty()) return {slices.data(), 1};

  if (message.pin == nullptr || message.data.size() < kMinLendSize) {
    slices[1] = grpc::Slice(message.data.data(), message.data.size());
  } else {
    using Pin = std::shared_ptr<const void>;
    // gRPC only reads the bytes that it sends.
    slices[1] = grpc::Slice(
        const_cast<std::byte*>(message.data.data()), message.data.size(),
        [](void* pin) { delete static_cast<Pin*>(pin); }, new Pin(message.pin));
  }
  return {slices.data(), slices.size()};
}

void Incoming::AnchorHeap() {
  constexpr size_t kMaxAnchors = 16;
  for (const grpc::Slice& slice : slices_) {
    if (slice.size() < 4 * kKiB) continue;  // A tiny one lies inside the Slice object.
    const uintptr_t region = reinterpret_cast<uintptr_t>(slice.begin()) / (64 * kMiB);
    if (anchors_.size() == kMaxAnchors && !anchors_.contains(region)) continue;
    Anchor& anchor = anchors_[region];
    if (slice.begin() <= anchor.address) continue;
    anchor.address = slice.begin();
    grpc::ByteBuffer(&slice, 1).Swap(&anchor.owner);
  }
}

std::span<const Bytes> Incoming::Take(grpc::ByteBuffer& buffer) {
  pieces_.clear();
  slices_.clear();
  owner_.Clear();
  owner_.Swap(&buffer);
  if (owner_.Valid() && owner_.Dump(&slices_).ok()) {
    for (const grpc::Slice& slice : slices_) {
      pieces_.push_back(std::as_bytes(std::span(slice.begin(), slice.size())));
    }
  }
  return pieces_;
}

}  // namespace vkmap::wire
