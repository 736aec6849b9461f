#include "layer/state/spirv_declarations.h"

namespace vkmap::layer::spirv {
namespace {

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

}  // namespace

void Declarations::Add(Words words) {
  const uint32_t op = OpOf(words);
  const uint32_t first = WordAt(words, 1);
  if (op == kOpEntryPoint) entry_points.push_back(words);
  if (op == kOpCapability) capabilities.insert(first);
  if (op == kOpConstant) constants[WordAt(words, 2)] = WordAt(words, 3);
  if (op == kOpDecorate) Decorate(first, WordAt(words, 2), WordAt(words, 3));
  if (op == kOpMemberDecorate && WordAt(words, 3) == kNonWritableDecoration)
    ++read_only_members[first];
  if (op == kOpMemberDecorate && WordAt(words, 3) == kOffsetDecoration)
    offsets[{first, WordAt(words, 2)}] = WordAt(words, 4);
  if ((op >= kOpTypeFloat && op <= kOpTypePointer) || op == kOpTypeUntypedPointer) AddType(words);
  if (op == kOpVariable) Declare(words, WordAt(types[first], 3));
  if (op == kOpUntypedVariable) Declare(words, WordAt(words, 4));
}

void Declarations::Decorate(uint32_t id, uint32_t decoration, uint32_t value) {
  if (decoration == kSetDecoration) variables[id].set = value;
  if (decoration == kBindingDecoration) variables[id].binding = value;
  if (decoration == kNonWritableDecoration) read_only.insert(id);
  if (decoration == kBufferBlockDecoration) buffer_blocks.insert(id);
  if (decoration == kArrayStrideDecoration) strides[id] = value;
}

void Declarations::AddType(Words type) {
  const uint32_t op = OpOf(type);
  Floats held = 0;
  if (op == kOpTypeFloat && WordAt(type, 2) == 16)
    held = type.size() > 3 ? kBrainFloats : kHalfFloats;
  if (op == kOpTypeFloat && WordAt(type, 2) >= 32)
    held = WordAt(type, 2) == 32 ? kSingleFloats : kDoubleFloats;
  if (op == kOpTypeVector || op == kOpTypeMatrix || op == kOpTypeArray || op == kOpTypeRuntimeArray)
    held = floats[WordAt(type, 2)];
  for (const uint32_t member : op == kOpTypeStruct ? WordsFrom(type, 2) : Words())
    held |= floats[member];
  floats[WordAt(type, 1)] = held;
  types[WordAt(type, 1)] = type;
}

void Declarations::Declare(Words declaration, uint32_t type_id) {
  const uint32_t id = WordAt(declaration, 2);
  globals[id] = type_id;
  if (WordAt(declaration, 3) == kPushStorage) variables[id].set = link::kPushConstants;
  const auto found = variables.find(id);
  if (found == variables.end()) return;
  Variable& variable = found->second;
  Words type = types[type_id];
  if (OpOf(type) == kOpTypeArray || OpOf(type) == kOpTypeRuntimeArray) {
    variable.count = ConstantOf(WordAt(type, 3)).value_or(0);
    type = types[WordAt(type, 2)];
  }
  variable.read_only =
      read_only.contains(id) ||
      (OpOf(type) == kOpTypeStruct && read_only_members[WordAt(type, 1)] + 2 == type.size());
  Classify(type, WordAt(declaration, 3), variable);
}

void Declarations::Classify(Words type, uint32_t storage_class, Variable& variable) {
  if (OpOf(type) == kOpTypeSampler) variable.kind = kSamplerVariable;
  if (OpOf(type) == kOpTypeImage) ClassifyImage(type, variable);
  if (OpOf(type) == kOpTypeSampledImage) {
    ClassifyImage(types[WordAt(type, 2)], variable);
    variable.kind = kCombinedImageVariable;
  }
  if (OpOf(type) != kOpTypeStruct) return;
  if (storage_class == kUniformStorage && !buffer_blocks.contains(WordAt(type, 1))) {
    variable.kind = kUniformVariable;
    variable.type = VK_DESCRIPTOR_TYPE_UNIFORM_BUFFER;
  } else {
    variable.kind = variable.read_only ? kReadOnlyStorageVariable : kWritableStorageVariable;
    variable.type = VK_DESCRIPTOR_TYPE_STORAGE_BUFFER;
  }
}

std::optional<uint32_t> Declarations::ConstantOf(uint32_t id) const {
  const auto found = constants.find(id);
  return found != constants.end() ? std::optional(found->second) : std::nullopt;
}

uint32_t Declarations::StorageOf(uint32_t type) const {
  const auto found = types.find(type);
  const uint32_t op = found != types.end() ? OpOf(found->second) : 0;
  return op == kOpTypePointer || op == kOpTypeUntypedPointer ? WordAt(found->second, 2)
                                                             : kNoStorage;
}

}  // namespace vkmap::layer::spirv
