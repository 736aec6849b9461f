// The instructions of SPIR-V, and what a module declares before its first function.
#ifndef VKMAP_LAYER_STATE_SPIRV_DECLARATIONS_H_
#define VKMAP_LAYER_STATE_SPIRV_DECLARATIONS_H_

#include <algorithm>
#include <map>
#include <optional>
#include <set>
#include <span>
#include <unordered_map>
#include <utility>
#include <vector>

#include "layer/state/spirv.h"

namespace vkmap::layer::spirv {

// These numbers are from SPIR-V's specification.
enum SpirvOp : uint32_t {
  kOpExtInst = 12,
  kOpEntryPoint = 15,
  kOpCapability = 17,
  kOpTypeFloat = 22,
  kOpTypeVector = 23,
  kOpTypeMatrix = 24,
  kOpTypeImage = 25,
  kOpTypeSampler = 26,
  kOpTypeSampledImage = 27,
  kOpTypeArray = 28,
  kOpTypeRuntimeArray = 29,
  kOpTypeStruct = 30,
  kOpTypePointer = 32,
  kOpConstant = 43,
  kOpFunction = 54,
  kOpFunctionCall = 57,
  kOpVariable = 59,
  kOpImageTexelPointer = 60,
  kOpLoad = 61,
  kOpStore = 62,
  kOpCopyMemory = 63,
  kOpCopyMemorySized = 64,
  kOpAccessChain = 65,
  kOpInBoundsAccessChain = 66,
  kOpPtrAccessChain = 67,
  kOpInBoundsPtrAccessChain = 70,
  kOpDecorate = 71,
  kOpMemberDecorate = 72,
  kOpCompositeExtract = 81,
  kOpCopyObject = 83,
  kOpImageRead = 98,
  kOpImageWrite = 99,
  kOpConvertUToPtr = 120,
  kOpBitcast = 124,
  kOpSelect = 169,
  kOpAtomicLoad = 227,
  kOpAtomicStore = 228,
  kOpAtomicXor = 242,
  kOpPhi = 245,
  kOpReturnValue = 254,
  kOpImageSparseRead = 320,
  kFirstExtensionOp = 4096,
  kOpTypeUntypedPointer = 4417,
  kOpUntypedVariable = 4418,
  kOpUntypedAccessChain = 4419,
  kOpUntypedInBoundsAccessChain = 4420,
  kOpUntypedPtrAccessChain = 4423,
  kOpUntypedInBoundsPtrAccessChain = 4424,
  kOpUntypedArrayLength = 4425,
  kOpCooperativeMatrixLoad = 4457,
  kOpCooperativeMatrixStore = 4458,
  kOpRawAccessChain = 5398,
};

enum StorageClass : uint32_t {
  kUniformStorage = 2,
  kFunctionStorage = 7,
  kPushStorage = 9,
  kImageStorage = 11,
  kBufferStorage = 12,
  kAddressStorage = 5349,
  kNoStorage = UINT32_MAX,
};

inline constexpr uint32_t kBufferDimension = 5;
inline constexpr uint32_t kSubpassDimension = 6;
inline constexpr uint32_t kBufferBlockDecoration = 3;
inline constexpr uint32_t kArrayStrideDecoration = 6;
inline constexpr uint32_t kNonWritableDecoration = 24;
inline constexpr uint32_t kBindingDecoration = 33;
inline constexpr uint32_t kSetDecoration = 34;
inline constexpr uint32_t kOffsetDecoration = 35;
inline constexpr uint32_t kHeapCapability = 5128;
inline constexpr uint32_t kAddressesCapability = 5347;

// An instruction, starting with the word that has its opcode.
using Words = std::span<const uint32_t>;

inline uint32_t OpOf(Words words) { return words.empty() ? 0 : words[0] & 0xffff; }
inline uint32_t WordAt(Words words, size_t index) {
  return index < words.size() ? words[index] : 0;
}
inline Words WordsFrom(Words words, size_t index) {
  return words.subspan(std::min(index, words.size()));
}

// All of its tables go by id.
class Declarations {
 public:
  // The instruction's words must outlast this.
  void Add(Words words);

  std::optional<uint32_t> ConstantOf(uint32_t id) const;
  // Returns kNoStorage unless the id is that of a pointer's type.
  uint32_t StorageOf(uint32_t type) const;

  std::vector<Words> entry_points;
  std::set<uint32_t> capabilities;
  std::map<uint32_t, Variable> variables;          // The descriptors and the push constants.
  std::unordered_map<uint32_t, uint32_t> globals;  // The type that each variable holds.
  std::unordered_map<uint32_t, Words> types;
  std::unordered_map<uint32_t, Floats> floats;
  std::unordered_map<uint32_t, size_t> read_only_members;
  std::map<std::pair<uint32_t, uint32_t>, uint32_t> offsets;  // By struct and member.
  std::unordered_map<uint32_t, uint32_t> strides;
  std::unordered_map<uint32_t, uint32_t> constants;
  std::set<uint32_t> read_only;
  std::set<uint32_t> buffer_blocks;

 private:
  void Decorate(uint32_t id, uint32_t decoration, uint32_t value);
  void AddType(Words type);
  void Declare(Words declaration, uint32_t type_id);
  void Classify(Words type, uint32_t storage_class, Variable& variable);
};

}  // namespace vkmap::layer::spirv

#endif  // VKMAP_LAYER_STATE_SPIRV_DECLARATIONS_H_
