// Moves the `bytes data = 1` field of a chunk message without copying it. What
// goes on the wire is ordinary protobuf.
#ifndef VKMAP_PROTO_WIRE_CHUNK_H_
#define VKMAP_PROTO_WIRE_CHUNK_H_

#include <cstddef>
#include <span>
#include <string>
#include <vector>

#include "common/base/ranges.h"

namespace vkmap::wire {

// The size that both sides cut a stream into.
inline constexpr size_t kChunkSize = 1 * kMiB;

// Below this, copying bytes into a message costs less than lending them to it.
inline constexpr size_t kMinLendSize = 16 * kKiB;

// Appends the tag and length that go between a message's other fields and its data.
void AppendDataHeader(std::string& message, size_t data_size);

struct SplitChunk {
  std::string fields;       // The encoded message without its data field.
  std::vector<Bytes> data;  // Points into the input.
};

// Splits a message that arrived in `pieces`. Takes any valid encoding: fields in
// any order, unknown fields and groups, padded varints, and a repeated data
// field, of which the last counts. Returns false if it is not one.
bool Split(std::span<const Bytes> pieces, SplitChunk& chunk);

}  // namespace vkmap::wire

#endif  // VKMAP_PROTO_WIRE_CHUNK_H_
