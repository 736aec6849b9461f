// Between the protocol's messages and the plain values of vkmap/types.h.
#ifndef VKMAP_PROTO_WIRE_CONVERT_H_
#define VKMAP_PROTO_WIRE_CONVERT_H_

#include <cstdint>
#include <optional>
#include <string>
#include <vector>

#include "absl/status/status.h"
#include "vkmap/types.h"
#include "vkmap/v1/vkmap.pb.h"

namespace vkmap::wire {

// NOLINTBEGIN(bugprone-macro-parentheses)
#define VKMAP_CONVERTIBLE(Type)                  \
  void Encode(const Type& value, v1::Type* out); \
  Type Decode(const v1::Type& message)
// NOLINTEND(bugprone-macro-parentheses)

VKMAP_CONVERTIBLE(Range);
VKMAP_CONVERTIBLE(AllocationRef);
VKMAP_CONVERTIBLE(MappedRange);
VKMAP_CONVERTIBLE(Violation);
VKMAP_CONVERTIBLE(Warning);
VKMAP_CONVERTIBLE(MemoryType);
VKMAP_CONVERTIBLE(MemoryHeap);
VKMAP_CONVERTIBLE(DeviceLimits);
VKMAP_CONVERTIBLE(DeviceInfo);
VKMAP_CONVERTIBLE(HeapUsage);
VKMAP_CONVERTIBLE(Features);
VKMAP_CONVERTIBLE(SessionInfo);
VKMAP_CONVERTIBLE(Contents);
VKMAP_CONVERTIBLE(ImageInfo);
VKMAP_CONVERTIBLE(SubresourceLayout);
VKMAP_CONVERTIBLE(Block);
VKMAP_CONVERTIBLE(Resource);
VKMAP_CONVERTIBLE(AllocationInfo);
VKMAP_CONVERTIBLE(Extension);
VKMAP_CONVERTIBLE(NanInfo);
VKMAP_CONVERTIBLE(ProgramInfo);
VKMAP_CONVERTIBLE(CommandBinding);
VKMAP_CONVERTIBLE(CommandInfo);
VKMAP_CONVERTIBLE(Question);
VKMAP_CONVERTIBLE(Answer);

#undef VKMAP_CONVERTIBLE

// These leave out the descriptor.
void Encode(const ExportedMemory& value, v1::ExportResponse* out);
ExportedMemory Decode(const v1::ExportResponse& message);

template <typename Values, typename Message>
void Encode(const Values& values, google::protobuf::RepeatedPtrField<Message>* out) {
  out->Reserve(static_cast<int>(values.size()));
  for (const auto& value : values) Encode(value, out->Add());
}

template <typename Message>
auto Decode(const google::protobuf::RepeatedPtrField<Message>& messages) {
  std::vector<decltype(Decode(messages[0]))> values;
  values.reserve(messages.size());
  for (const Message& message : messages) values.push_back(Decode(message));
  return values;
}

// For the messages that have `ttl_ms`, `contents` or both.
template <typename Message>
void EncodeTtl(absl::Duration ttl, Message* out) {
  if (ttl == absl::InfiniteDuration()) return;
  out->set_ttl_ms(std::max<int64_t>(absl::ToInt64Milliseconds(ttl), 0));
}

template <typename Message>
absl::Duration DecodeTtl(const Message& message) {
  if (!message.has_ttl_ms()) return absl::InfiniteDuration();
  return absl::Milliseconds(static_cast<int64_t>(std::min<uint64_t>(message.ttl_ms(), INT64_MAX)));
}

template <typename Message>
std::optional<Contents> DecodeContents(const Message& message) {
  return message.has_contents() ? std::optional(Decode(message.contents())) : std::nullopt;
}

// A failure as a v1::Status, shortened if need be to fit the 8 KiB of trailers
// that stock clients accept. Shortening never drops a rule.
v1::Status EncodeStatus(const absl::Status& status);

// `details` is a serialized v1::Status, or empty.
absl::Status DecodeStatus(absl::StatusCode code, const std::string& message,
                          const std::string& details);

}  // namespace vkmap::wire

#endif  // VKMAP_PROTO_WIRE_CONVERT_H_
