#include "layer/state/shaders.h"

#include <algorithm>
#include <string>
#include <tuple>
#include <unordered_map>

#include "common/base/ranges.h"

namespace vkmap::layer {
namespace {

// These numbers are from SPIR-V's specification.
enum SpirvOp : uint32_t {
  kOpEntryPoint = 15,
  kOpCapability = 17,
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
  kOpCopyObject = 83,
  kOpBitcast = 124,
  kOpSelect = 169,
  kOpAtomicLoad = 227,
  kOpAtomicStore = 228,
  kOpAtomicXor = 242,
  kOpPhi = 245,
  kOpReturnValue = 254,
  kFirstExtensionOp = 4096,
  kOpUntypedVariable = 4418,
  kOpUntypedAccessChain = 4419,
  kOpUntypedInBoundsAccessChain = 4420,
  kOpUntypedPtrAccessChain = 4423,
  kOpUntypedInBoundsPtrAccessChain = 4424,
  kOpUntypedArrayLength = 4425,
  kOpRawAccessChain = 5398,
};
constexpr uint32_t kUniformStorage = 2;
constexpr uint32_t kBufferDimension = 5;
constexpr uint32_t kSubpassDimension = 6;
constexpr uint32_t kBufferBlockDecoration = 3;
constexpr uint32_t kNonWritableDecoration = 24;
constexpr uint32_t kBindingDecoration = 33;
constexpr uint32_t kSetDecoration = 34;
constexpr uint32_t kHeapCapability = 5128;
constexpr uint32_t kAddressesCapability = 5347;

// An instruction, starting with the word that has its opcode.
using Words = std::span<const uint32_t>;

uint32_t OpOf(Words words) { return words.empty() ? 0 : words[0] & 0xffff; }
uint32_t WordAt(Words words, size_t index) { return index < words.size() ? words[index] : 0; }

struct PointerOperands {
  size_t first = 0;
  size_t count = 0;
  Variable::Usage usage = Variable::Usage::kSure;
};

// The operands through which an instruction may reach a variable's memory.
PointerOperands FindPointers(uint32_t op) {
  switch (op) {
    case kOpStore:
    case kOpCopyMemory:
    case kOpCopyMemorySized:
      return {1, 2};
    case kOpAtomicStore:
    case kOpReturnValue:
      return {1, 1};
    case kOpImageTexelPointer:
    case kOpLoad:
    case kOpAccessChain:
    case kOpInBoundsAccessChain:
    case kOpPtrAccessChain:
    case kOpInBoundsPtrAccessChain:
    case kOpCopyObject:
    case kOpBitcast:
    case kOpRawAccessChain:
      return {3, 1};
    case kOpUntypedAccessChain:
    case kOpUntypedInBoundsAccessChain:
    case kOpUntypedPtrAccessChain:
    case kOpUntypedInBoundsPtrAccessChain:
      return {4, 1};
    case kOpFunctionCall:
      return {4, SIZE_MAX};
    case kOpSelect:
    case kOpPhi:
      return {3, SIZE_MAX, Variable::Usage::kMaybe};
    case kOpUntypedArrayLength:
      return {};
    default:
      if (op >= kOpAtomicLoad && op <= kOpAtomicXor) return {3, 1};
      // A word of an unknown instruction may be a plain number that only looks like an id.
      return {1, op >= kFirstExtensionOp ? SIZE_MAX : 0, Variable::Usage::kMaybe};
  }
}

void ClassifyImage(Words image, Variable& variable) {
  const uint32_t dimension = WordAt(image, 3);
  const bool texels = dimension == kBufferDimension;
  if (WordAt(image, 7) != 2) {  // This operand is 2 for an image that is used without a sampler.
    variable.kind = kSampledImageVariable;
    variable.type =
        texels ? VK_DESCRIPTOR_TYPE_UNIFORM_TEXEL_BUFFER : VK_DESCRIPTOR_TYPE_SAMPLED_IMAGE;
    return;
  }
  variable.kind = variable.read_only ? kReadOnlyImageVariable : kWritableImageVariable;
  variable.type =
      texels ? VK_DESCRIPTOR_TYPE_STORAGE_TEXEL_BUFFER : VK_DESCRIPTOR_TYPE_STORAGE_IMAGE;
  if (dimension == kSubpassDimension) variable.type = VK_DESCRIPTOR_TYPE_INPUT_ATTACHMENT;
}

class SpirvScanner {
 public:
  void Scan(Words words) {
    const uint32_t op = OpOf(words);
    in_functions_ |= op == kOpFunction;
    if (in_functions_) return NoteReferences(words);
    entry_points_ += op == kOpEntryPoint ? 1 : 0;
    uses_addresses_ |= op == kOpCapability && WordAt(words, 1) == kAddressesCapability;
    indexes_heap_ |= op == kOpCapability && WordAt(words, 1) == kHeapCapability;
    if (op == kOpConstant) constants_[WordAt(words, 2)] = WordAt(words, 3);
    if (op == kOpDecorate) Decorate(WordAt(words, 1), WordAt(words, 2), WordAt(words, 3));
    if (op == kOpMemberDecorate && WordAt(words, 3) == kNonWritableDecoration)
      ++read_only_members_[WordAt(words, 1)];
    if (op >= kOpTypeImage && op <= kOpTypePointer) types_[WordAt(words, 1)] = words;
    if (op == kOpVariable) Declare(words, WordAt(types_[WordAt(words, 1)], 3));
    if (op == kOpUntypedVariable) Declare(words, WordAt(words, 4));
  }

  void Finish(Shader& shader) const {
    shader.uses_addresses = uses_addresses_;
    shader.indexes_heap = indexes_heap_;
    for (auto [id, variable] : variables_) {
      if (entry_points_ > 1) variable.usage = std::min(variable.usage, Variable::Usage::kMaybe);
      shader.variables.push_back(variable);
    }
  }

 private:
  void Decorate(uint32_t id, uint32_t decoration, uint32_t value) {
    if (decoration == kSetDecoration) variables_[id].set = value;
    if (decoration == kBindingDecoration) variables_[id].binding = value;
    if (decoration == kNonWritableDecoration) read_only_.insert(id);
    if (decoration == kBufferBlockDecoration) buffer_blocks_.insert(id);
  }

  void Declare(Words declaration, uint32_t type_id) {
    const auto found = variables_.find(WordAt(declaration, 2));
    if (found == variables_.end()) return;
    Variable& variable = found->second;
    Words type = types_[type_id];
    if (OpOf(type) == kOpTypeArray || OpOf(type) == kOpTypeRuntimeArray) {
      variable.count = constants_[WordAt(type, 3)];
      type = types_[WordAt(type, 2)];
    }
    variable.read_only =
        read_only_.contains(found->first) ||
        (OpOf(type) == kOpTypeStruct && read_only_members_[WordAt(type, 1)] + 2 == type.size());
    Classify(type, WordAt(declaration, 3), variable);
  }

  void Classify(Words type, uint32_t storage_class, Variable& variable) {
    if (OpOf(type) == kOpTypeSampler) variable.kind = kSamplerVariable;
    if (OpOf(type) == kOpTypeImage) ClassifyImage(type, variable);
    if (OpOf(type) == kOpTypeSampledImage) {
      ClassifyImage(types_[WordAt(type, 2)], variable);
      variable.kind = kCombinedImageVariable;
    }
    if (OpOf(type) != kOpTypeStruct) return;
    if (storage_class == kUniformStorage && !buffer_blocks_.contains(WordAt(type, 1))) {
      variable.kind = kUniformVariable;
      variable.type = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER;
    } else {
      variable.kind = variable.read_only ? kReadOnlyStorageVariable : kWritableStorageVariable;
      variable.type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
    }
  }

  void NoteReferences(Words words) {
    const PointerOperands pointers = FindPointers(OpOf(words));
    for (size_t i = pointers.first; i < words.size() && i - pointers.first < pointers.count; ++i) {
      if (const auto found = variables_.find(words[i]); found != variables_.end())
        found->second.usage = std::max(found->second.usage, pointers.usage);
    }
  }

  // All of these go by id.
  std::map<uint32_t, Variable> variables_;
  std::unordered_map<uint32_t, Words> types_;
  std::unordered_map<uint32_t, size_t> read_only_members_;
  std::unordered_map<uint32_t, uint32_t> constants_;
  std::set<uint32_t> read_only_;
  std::set<uint32_t> buffer_blocks_;

  bool in_functions_ = false;
  size_t entry_points_ = 0;
  bool uses_addresses_ = false;
  bool indexes_heap_ = false;
};

void Merge(const Variable& variable, std::vector<Variable>& variables) {
  const auto place = [](const Variable& one) { return std::tuple(one.set, one.binding); };
  const auto known = std::ranges::lower_bound(variables, place(variable), {}, place);
  if (known == variables.end() || place(*known) != place(variable)) {
    variables.insert(known, variable);
  } else if (known->usage == Variable::Usage::kNone) {
    *known = variable;
  } else if (variable.usage != Variable::Usage::kNone) {
    known->usage = std::max(known->usage, variable.usage);
    known->read_only &= variable.read_only;
  }
}

BindingMapping FindMapping(const Variable& variable, std::span<const BindingMapping> mappings) {
  const auto found = std::ranges::find_if(mappings, [&](const BindingMapping& one) {
    return one.set == variable.set && (one.resources & variable.kind) != 0 &&
           Contains({one.first_binding, one.binding_count}, {variable.binding, 1});
  });
  return found != mappings.end() ? *found : BindingMapping{.source = BindingMapping::Source::kNone};
}

}  // namespace

std::shared_ptr<const Shader> MakeShader(std::span<const uint32_t> spirv) {
  constexpr size_t kHeaderWords = 5;
  auto shader = std::make_shared<Shader>();
  shader->code.spirv.assign(reinterpret_cast<const char*>(spirv.data()), spirv.size_bytes());
  shader->code.hash = std::hash<std::string>()(shader->code.spirv);
  SpirvScanner scanner;
  Words rest = spirv.subspan(std::min(kHeaderWords, spirv.size()));
  for (size_t size = 0; !rest.empty() && (size = rest[0] >> 16) != 0 && size <= rest.size();
       rest = rest.subspan(size))
    scanner.Scan(rest.first(size));
  scanner.Finish(*shader);
  return shader;
}

void Pipeline::Add(const std::shared_ptr<const Shader>& shader,
                   std::optional<std::span<const BindingMapping>> mappings) {
  lacks_code |= !shader;
  if (!shader) return;
  shaders.push_back(shader);
  hash = hash * 31 + shader->code.hash;
  uses_addresses |= shader->uses_addresses;
  indexes_heap |= shader->indexes_heap;
  for (const Variable& variable : shader->variables) {
    if (!mappings) {
      Merge(variable, variables);
    } else if (variable.type != VK_DESCRIPTOR_TYPE_SAMPLER) {
      mapped.emplace_back(variable, FindMapping(variable, *mappings));
    }
  }
}

void Pipeline::AddLibrary(const Pipeline& library) {
  shaders.insert(shaders.end(), library.shaders.begin(), library.shaders.end());
  hash = hash * 31 + library.hash;
  for (const Variable& variable : library.variables) Merge(variable, variables);
  mapped.insert(mapped.end(), library.mapped.begin(), library.mapped.end());
  indexes_heap |= library.indexes_heap;
  if (library.input) input = library.input;
  dynamic_strides |= library.dynamic_strides;
  uses_addresses |= library.uses_addresses;
  lacks_code |= library.lacks_code;
}

}  // namespace vkmap::layer
