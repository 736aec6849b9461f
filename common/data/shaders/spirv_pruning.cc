#include "common/data/shaders/spirv_pruning.h"

#include <algorithm>
#include <span>
#include <spirv_cross/spirv.hpp>
#include <utility>

namespace vkmap::data {
namespace {

constexpr size_t kHeaderWords = 5;

// Debian 12's header lacks these.
constexpr uint32_t kOpTypeUntypedPointer = 4417;
constexpr uint32_t kOpUntypedVariable = 4418;
constexpr uint32_t kEncodingBfloat16 = 0;

class Pruner {
 public:
  Pruner(std::span<const uint32_t> header, const SpirvStage& stage) : stage_(stage) {
    result_.words.assign(header.begin(), header.end());
    // From version 1.4 on, SPIRV-Cross lists only the variables that the first entry point uses.
    result_.words[1] = std::min(result_.words[1], 0x10300U);
  }

  // Instructions that are not named here declare nothing that a buffer's layout depends on, or else
  // are found out by the first known one that uses their result.
  void Add(uint32_t opcode, std::vector<uint32_t> operands) {
    const size_t count = operands.size();
    switch (opcode) {
      case spv::OpEntryPoint:
        if (count > 1 && stage_.function != 0 && operands[1] != stage_.function) return;
        return Emit(opcode, operands);
      case spv::OpDecorate:
        if (count > 2 && operands[1] == spv::DecorationSpecId &&
            stage_.constants.contains(operands[2]))
          values_[operands[0]] = stage_.constants.at(operands[2]);
        return Emit(opcode, operands);
      case spv::OpMemoryModel:
      case spv::OpName:
      case spv::OpMemberName:
      case spv::OpDecorateId:
      case spv::OpMemberDecorate:
      case spv::OpDecorationGroup:
      case spv::OpGroupDecorate:
      case spv::OpGroupMemberDecorate:
        return Emit(opcode, operands);
      case spv::OpTypeFloat:
        if (count < 3) return AddType(opcode, operands, 0, 0);
        if (operands[2] != kEncodingBfloat16) return StandInForType(operands[0], "an 8-bit float");
        result_.bfloat16s.insert(operands[0]);
        return AddType(opcode, {operands[0], operands[1]}, 0, 0);
      case spv::OpTypeVoid:
      case spv::OpTypeBool:
      case spv::OpTypeInt:
      case spv::OpTypeSampler:
      case spv::OpTypeForwardPointer:
        return AddType(opcode, operands, 0, 0);
      case spv::OpTypeVector:
      case spv::OpTypeMatrix:
        AddType(opcode, operands, 1, 2);
        if (count > 1) Inherit(operands[0], operands[1]);
        return;
      case spv::OpTypeArray:
        if (count > 2) NeedConstant(operands[2]);
        return AddType(opcode, operands, 1, 2);
      case spv::OpTypeImage:
      case spv::OpTypeSampledImage:
      case spv::OpTypeRuntimeArray:
        return AddType(opcode, operands, 1, 2);
      case spv::OpTypeStruct:
        return AddType(opcode, operands, 1, count);
      case spv::OpTypePointer:
        return AddType(opcode, operands, 2, 3);
      case kOpTypeUntypedPointer:
        result_.has_untyped_pointers = true;
        // In a buffer it is an address like any other.
        if (count > 1) AddType(spv::OpTypePointer, {operands[0], operands[1], Integer()}, 2, 3);
        return;
      case spv::OpConstantTrue:
      case spv::OpConstantFalse:
      case spv::OpConstant:
        return AddConstant(opcode, operands, count);
      case spv::OpSpecConstantTrue:
      case spv::OpSpecConstantFalse:
      case spv::OpSpecConstant:
        return Specialize(opcode, std::move(operands));
      case spv::OpConstantComposite:
      case spv::OpSpecConstantComposite:
        return AddConstant(opcode, operands, 2);
      case spv::OpSpecConstantOp:
        // The operands of the first kind end with literals.
        return AddConstant(opcode, operands,
                           count > 2 && operands[2] == spv::OpCompositeExtract ? count : 3);
      case spv::OpVariable:
        if (count > 2 && declared_.contains(operands[0]))
          Emit(opcode, {operands[0], operands[1], operands[2]});
        return;
      case kOpUntypedVariable:
        // Its fourth operand is the type that a typed variable's pointer would have.
        if (count > 3 && IsBufferClass(operands[2])) {
          const uint32_t pointer = NewId();
          AddType(spv::OpTypePointer, {pointer, operands[2], operands[3]}, 2, 3);
          Emit(spv::OpVariable, {pointer, operands[1], operands[2]});
        }
        return;
      default:
        return;
    }
  }

  PrunedSpirv Finish() { return std::move(result_); }

 private:
  static bool IsBufferClass(uint32_t storage) {
    return storage == spv::StorageClassStorageBuffer || storage == spv::StorageClassUniform ||
           storage == spv::StorageClassPushConstant;
  }

  void Emit(uint32_t opcode, const std::vector<uint32_t>& operands) {
    result_.words.push_back(static_cast<uint32_t>(operands.size() + 1) << 16 | opcode);
    result_.words.insert(result_.words.end(), operands.begin(), operands.end());
  }

  uint32_t NewId() { return result_.words[3]++; }

  uint32_t Integer() {
    if (integer_ == 0) AddType(spv::OpTypeInt, {integer_ = NewId(), 32, 0}, 0, 0);
    return integer_;
  }

  void StandInForType(uint32_t id, const char* what) {
    result_.stand_ins[id] = what;
    AddType(spv::OpTypeInt, {id, 32, 0}, 0, 0);
  }

  void NeedConstant(uint32_t id) {
    if (!declared_.insert(id).second) return;
    result_.stand_ins[id] = "a constant";
    Emit(spv::OpSpecConstant, {Integer(), id, 1});
  }

  // A vector or a matrix is of the same kind as its elements.
  void Inherit(uint32_t id, uint32_t element) {
    if (result_.bfloat16s.contains(element)) result_.bfloat16s.insert(id);
    if (result_.stand_ins.contains(element)) result_.stand_ins[id] = result_.stand_ins.at(element);
  }

  // The operands from `first` up to `end` are types.
  void AddType(uint32_t opcode, const std::vector<uint32_t>& operands, size_t first, size_t end) {
    if (operands.empty()) return;
    for (size_t i = first; i < std::min(end, operands.size()); ++i) {
      if (!declared_.contains(operands[i])) StandInForType(operands[i], "a kind of type");
    }
    declared_.insert(operands[0]);
    Emit(opcode, operands);
  }

  // The operands from `first` on are other constants. It is left out unless all are known.
  void AddConstant(uint32_t opcode, const std::vector<uint32_t>& operands, size_t first) {
    const auto known = [&](uint32_t id) {
      return declared_.contains(id) && !result_.stand_ins.contains(id);
    };
    if (operands.size() < std::max<size_t>(first, 2) || !known(operands[0]) ||
        !std::ranges::all_of(std::span(operands).subspan(first), known))
      return;
    declared_.insert(operands[1]);
    Emit(opcode, operands);
  }

  void Specialize(uint32_t opcode, std::vector<uint32_t> operands) {
    if (operands.size() > 1 && values_.contains(operands[1])) {
      const uint64_t value = values_.at(operands[1]);
      if (opcode != spv::OpSpecConstant)
        opcode = value != 0 ? spv::OpSpecConstantTrue : spv::OpSpecConstantFalse;
      if (operands.size() > 2) operands[2] = static_cast<uint32_t>(value);
      if (operands.size() > 3) operands[3] = value >> 32;
    }
    AddConstant(opcode, operands, operands.size());
  }

  const SpirvStage& stage_;
  std::map<uint32_t, uint64_t> values_;  // Of its constants, by their ids in the module.
  PrunedSpirv result_;
  std::set<uint32_t> declared_;
  uint32_t integer_ = 0;
};

}  // namespace

absl::StatusOr<PrunedSpirv> PruneSpirv(std::vector<uint32_t> words, const SpirvStage& stage) {
  const absl::Status cut = absl::InvalidArgumentError("it is not valid SPIR-V, or is cut short.");
  if (words.size() < kHeaderWords) return cut;
  if (words.front() != spv::MagicNumber) {
    for (uint32_t& word : words) word = __builtin_bswap32(word);
  }
  Pruner pruner{std::span(words).first(kHeaderWords), stage};
  uint32_t opcode = spv::OpNop;
  for (std::span<const uint32_t> rest = std::span(words).subspan(kHeaderWords); !rest.empty();) {
    const size_t size = rest.front() >> 16;
    if (size == 0 || size > rest.size()) return cut;
    opcode = rest.front() & 0xffff;
    // The declarations end at the first function.
    if (opcode == spv::OpFunction) break;
    pruner.Add(opcode, {rest.begin() + 1, rest.begin() + static_cast<ptrdiff_t>(size)});
    rest = rest.subspan(size);
  }
  if (opcode != spv::OpFunction) return cut;
  return pruner.Finish();
}

}  // namespace vkmap::data
