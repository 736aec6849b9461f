// The types and names that a program's uses of a resource give it.
#ifndef VKMAP_CLIENT_RUN_BLOCKS_H_
#define VKMAP_CLIENT_RUN_BLOCKS_H_

#include <map>
#include <mutex>
#include <span>
#include <string>
#include <vector>

#include "common/data/shaders/buffers.h"
#include "common/link/messages.h"
#include "vkmap/types.h"

namespace vkmap::run {

// What the program's shaders declare. Thread-safe.
class Shaders {
 public:
  // One that cannot be reflected declares nothing.
  void Learn(const std::vector<link::Shader>& shaders);
  // What the shaders of `use` have at that place. The results last as long as this.
  std::vector<const data::ShaderBuffer*> Find(const link::Use& use, data::ShaderBuffer::Kind kind,
                                              uint32_t set, uint32_t binding);

 private:
  std::mutex mutex_;
  std::map<uint64_t, std::vector<data::ShaderBuffer>> declared_;  // Guarded by mutex_. By hash.
};

// The largest first, and of equals the latest. `uses` has the latest first.
std::vector<Block> FindBlocks(const link::Facts& buffer, std::span<const link::Use> uses,
                              Shaders& shaders);

// What a shader calls it, where it is most bound. Empty if none has a name for it.
std::string FindShaderName(const link::Resource& resource, Shaders& shaders);

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_BLOCKS_H_
