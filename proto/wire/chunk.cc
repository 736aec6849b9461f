#include "proto/wire/chunk.h"

#include <cstdint>
#include <optional>

namespace vkmap::wire {
namespace {

enum WireType { kVarint, kFixed64, kLengthDelimited, kStartGroup, kEndGroup, kFixed32 };

constexpr uint32_t kDataTag = 1 << 3 | kLengthDelimited;
constexpr int kMaxVarintSize = 10;

// Reads a varint, and appends its encoding to `copy`.
std::optional<uint64_t> TakeVarint(Gather& in, std::string& copy) {
  uint64_t value = 0;
  for (int i = 0; i < kMaxVarintSize && in.remaining() > 0; ++i) {
    const auto byte = static_cast<uint8_t>(in.Next(1).front());
    copy.push_back(static_cast<char>(byte));
    value |= uint64_t{byte & 0x7fU} << (7 * i);
    if (byte < 0x80) return value;
  }
  return std::nullopt;
}

// The number of bytes that follow a field's tag and varint.
std::optional<uint64_t> TakePayloadSize(Gather& in, uint32_t tag, std::string& copy) {
  switch (tag & 7) {
    case kVarint:
      return TakeVarint(in, copy) ? std::optional<uint64_t>(0) : std::nullopt;
    case kFixed64:
      return 8;
    case kLengthDelimited:
      return TakeVarint(in, copy);
    case kStartGroup:
    case kEndGroup:
      return 0;
    case kFixed32:
      return 4;
    default:
      return std::nullopt;
  }
}

}  // namespace

void AppendDataHeader(std::string& message, size_t data_size) {
  message.push_back(kDataTag);
  for (; data_size >= 0x80; data_size >>= 7) message.push_back(static_cast<char>(data_size | 0x80));
  message.push_back(static_cast<char>(data_size));
}

bool Split(std::span<const Bytes> pieces, SplitChunk& chunk) {
  chunk.fields.clear();
  chunk.data.clear();
  Gather in(pieces);
  int group_depth = 0;  // Whether the groups pair up is for the parser of `fields` to say.
  while (in.remaining() > 0) {
    const size_t field_start = chunk.fields.size();
    const std::optional<uint64_t> wide_tag = TakeVarint(in, chunk.fields);
    if (!wide_tag) return false;
    const auto tag = static_cast<uint32_t>(*wide_tag);
    const std::optional<uint64_t> size = TakePayloadSize(in, tag, chunk.fields);
    if (!size || *size > in.remaining()) return false;
    if ((tag & 7) == kStartGroup) ++group_depth;
    if ((tag & 7) == kEndGroup) --group_depth;

    if (tag == kDataTag && group_depth == 0) {
      chunk.fields.resize(field_start);
      chunk.data.clear();
      for (size_t left = *size; left > 0; left -= chunk.data.back().size()) {
        chunk.data.push_back(in.Next(left));
      }
    } else {
      chunk.fields.resize(chunk.fields.size() + *size);
      in.CopyTo(std::as_writable_bytes(std::span(chunk.fields)).last(*size));
    }
  }
  return true;
}

}  // namespace vkmap::wire
