// Cuts a SPIR-V module down to its declarations, in the forms that any SPIRV-Cross knows. That
// library refuses a whole module for one instruction that is newer than itself.
#ifndef VKMAP_COMMON_DATA_SHADERS_SPIRV_PRUNING_H_
#define VKMAP_COMMON_DATA_SHADERS_SPIRV_PRUNING_H_

#include <cstdint>
#include <map>
#include <set>
#include <string>
#include <vector>

#include "absl/status/statusor.h"
#include "common/data/shaders/buffers.h"

namespace vkmap::data {

struct PrunedSpirv {
  std::vector<uint32_t> words;
  // The types and constants that plain integers have replaced, and what each was, for a message.
  std::map<uint32_t, std::string> stand_ins;
  std::set<uint32_t>
      bfloat16s;  // The scalars, vectors and matrices that now look like half floats.
  bool has_untyped_pointers = false;
};

// `words` may be in either byte order. The result has the stage's entry point and constants.
absl::StatusOr<PrunedSpirv> PruneSpirv(std::vector<uint32_t> words, const SpirvStage& stage);

}  // namespace vkmap::data

#endif  // VKMAP_COMMON_DATA_SHADERS_SPIRV_PRUNING_H_
