// The types and names that a program's uses of a resource give it.
#ifndef VKMAP_CLIENT_RUN_BLOCKS_H_
#define VKMAP_CLIENT_RUN_BLOCKS_H_

#include <optional>
#include <span>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "client/run/shaders.h"
#include "common/link/messages.h"
#include "vkmap/types.h"

namespace vkmap::run {

struct Typing {
  std::vector<Block> blocks;  // The largest first, and of equals the latest.
  std::string note;           // See Resource::note.
};

// `uses` has the latest first.
Typing FindTypes(const link::Facts& resource, std::span<const link::Use> uses, Shaders& shaders);

// Returns the type of what a command stores through `use`, or nothing if it has none. It is an
// error if the shader may store several kinds of number there.
absl::StatusOr<std::optional<Block>> FindStoredBlock(const link::Facts& buffer,
                                                     const link::Use& use, Shaders& shaders);

// Returns all that the shaders call what they have there.
std::vector<std::string> FindNames(const link::Use& use, Shaders& shaders);

// What a shader calls it, where it is most bound. Empty if none has a name for it.
std::string FindShaderName(const link::Resource& resource, Shaders& shaders);

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_BLOCKS_H_
