// A file's data as it belongs in an allocation: plain bytes, an array or a picture.
#ifndef VKMAP_CLIENT_INSPECT_PAYLOAD_H_
#define VKMAP_CLIENT_INSPECT_PAYLOAD_H_

#include <cstdint>
#include <optional>

#include "common/base/ranges.h"
#include "common/data/types/type.h"
#include "vkmap/client.h"

namespace vkmap::inspect {

struct Payload {
  uint64_t size = 0;
  Source::Callback read;             // Gives the bytes in order.
  std::optional<data::RowType> row;  // Of an array, in the scalar layout,
  std::vector<uint64_t> shape;       // and its shape.
  std::optional<ImageInfo> image;    // Of a picture, whose texels are tightly packed.
};

// Goes by the extension, unless `raw`. `client` says how large a pipe may be.
absl::StatusOr<Payload> OpenPayload(const Client& client, const std::string& path, bool raw);

// A source that takes `next` block after block. Each is valid until the next is asked for.
Source::Callback FromBlocks(std::function<absl::StatusOr<Bytes>()> next);

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_PAYLOAD_H_
