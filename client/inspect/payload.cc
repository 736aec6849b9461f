#include "client/inspect/payload.h"

#include <algorithm>
#include <memory>
#include <utility>

#include "absl/strings/str_cat.h"
#include "client/inspect/bad_input.h"
#include "client/inspect/files.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/formats/npy.h"
#include "common/data/formats/picture.h"

namespace vkmap::inspect {
namespace {

absl::StatusOr<Payload> FromNpy(const std::shared_ptr<InputFile>& file, Bytes bytes) {
  ASSIGN_OR_RETURN(const data::NpyArray array, data::ParseNpy(bytes));
  const auto next = [file, array, done = uint64_t{0}, block = std::vector<std::byte>()]() mutable {
    const uint64_t stride = array.row.stride;
    block.resize(std::min(RoundUp(kMiB, stride), array.data.size() - done));
    array.Read(done / stride, block);
    done += block.size();
    if (!array.fortran_order) file->Evict();  // Transposing comes back to every page.
    return Bytes(block);
  };
  return Payload{array.data.size(), FromBlocks(next), array.row, array.shape};
}

absl::StatusOr<Payload> FromPng(Bytes bytes) {
  const auto picture = std::make_shared<data::Picture>();
  ASSIGN_OR_RETURN(*picture, data::DecodePng(bytes));
  return Payload{
      .size = picture->texels.size(),
      .read = FromBlocks([picture] { return Bytes(picture->texels); }),
      .image = ImageInfo{data::ToVulkan(picture->format), picture->width, picture->height}};
}

}  // namespace

Source::Callback FromBlocks(std::function<absl::StatusOr<Bytes>()> next) {
  // Shared, since copies of a Source must go on from where the last one stopped.
  struct State {
    std::function<absl::StatusOr<Bytes>()> next;
    Bytes left;
  };
  return
      [state = std::make_shared<State>(State{std::move(next)})](MutableBytes out) -> absl::Status {
        while (!out.empty()) {
          if (state->left.empty()) {
            ASSIGN_OR_RETURN(state->left, state->next());
          }
          const size_t size = std::min(out.size(), state->left.size());
          std::memcpy(out.data(), state->left.data(), size);
          out = out.subspan(size);
          state->left = state->left.subspan(size);
        }
        return absl::OkStatus();
      };
}

absl::StatusOr<Payload> OpenPayload(const Client& client, const std::string& path, bool raw) {
  ASSIGN_OR_RETURN(const auto file,
                   InputFile::Open(path, client.device().limits.max_memory_allocation_size));
  const bool npy = HasExtension(path, ".npy");
  if (raw || (!npy && !HasExtension(path, ".png"))) {
    return Payload{file->size(), [file](MutableBytes out) { return file->Read(out); }};
  }
  ASSIGN_OR_RETURN(const Bytes bytes, file->Map());
  absl::StatusOr<Payload> payload = npy ? FromNpy(file, bytes) : FromPng(bytes);
  if (payload.ok()) return payload;
  return BadInput(absl::StrCat("Cannot read ", QuotePath(path), ": ", payload.status().message()));
}

}  // namespace vkmap::inspect
