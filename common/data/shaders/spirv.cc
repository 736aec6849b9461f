#include "common/data/shaders/spirv.h"

#include <map>
#include <set>
#include <spirv_cross/spirv_cross.hpp>
#include <utility>

#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/shaders/spirv_pruning.h"

namespace vkmap::data {
namespace {

using Kind = ShaderBuffer::Kind;
using spirv_cross::SPIRType;

absl::Status Unsupported(const std::string& problem) { return absl::InvalidArgumentError(problem); }

// DXC and Slang decorate the names of types.
std::string Undecorated(std::string name) {
  for (const std::string_view prefix : {"type.", "ConstantBuffer.", "PushConstant."}) {
    if (name.starts_with(prefix)) name.erase(0, prefix.size());
  }
  for (const std::string_view suffix : {"_std430", "_std140", "_natural"}) {
    if (name.ends_with(suffix)) name.resize(name.size() - suffix.size());
  }
  return name;
}

class Reflector : private spirv_cross::Compiler {
 public:
  explicit Reflector(const PrunedSpirv& module) : Compiler(module.words), module_(module) {}

  std::vector<ShaderBuffer> Run(bool of_stage) {
    const spirv_cross::ShaderResources resources = get_shader_resources();
    for (const auto& [list, kind] : {std::pair{&resources.storage_buffers, Kind::kStorage},
                                     {&resources.uniform_buffers, Kind::kUniform},
                                     {&resources.push_constant_buffers, Kind::kPushConstant}}) {
      for (const spirv_cross::Resource& resource : *list)
        AddVariable(resource.id, resource.base_type_id, kind);
    }
    if (of_stage) {
      AddOthers(resources);
      return std::move(buffers_);
    }
    std::set<uint32_t> referenced;
    ir.for_each_typed_id<SPIRType>([&](uint32_t id, const SPIRType& type) {
      // A buffer in a descriptor heap has no variable, and only its block says that it is one.
      if (module_.has_untyped_pointers && has_decoration(id, spv::DecorationBlock) &&
          has_member_decoration(id, 0, spv::DecorationOffset) && !blocks_.contains(id))
        referenced.insert(id);
      if (IsAddress(type) && has_decoration(type.parent_type, spv::DecorationBlock))
        referenced.insert(type.parent_type);
    });
    for (const uint32_t block : referenced) AddBlock({.kind = Kind::kReference}, block);
    return std::move(buffers_);
  }

 private:
  static bool IsAddress(const SPIRType& type) {
    return type.pointer && type.storage == spv::StorageClassPhysicalStorageBuffer;
  }

  void AddPointee(uint32_t pointer, uint32_t pointee) {
    ShaderBuffer buffer{.kind = Kind::kReference, .id = pointer};
    if (has_decoration(pointee, spv::DecorationBlock)) return AddBlock(std::move(buffer), pointee);
    // Slang's pointers are like C's, so they point at the first of any number of rows.
    const absl::StatusOr<TypePtr> row = Convert(pointee, pointee, 0, 0);
    if (!row.ok() || (*row)->endless) return;
    const uint32_t stride = get_decoration(pointer, spv::DecorationArrayStride);
    const TypePtr rows =
        WithStride(*MakeEndlessArray(*row, Layout::kScalar), stride != 0 ? stride : (*row)->size);
    if (!rows) return;
    buffer.SetBlock(MakeStruct({{"rows", rows, 0}}, {}, Layout::kScalar));
    buffers_.push_back(std::move(buffer));
  }

  void AddOthers(const spirv_cross::ShaderResources& resources) {
    ir.for_each_typed_id<SPIRType>([&](uint32_t id, const SPIRType& type) {
      if (IsAddress(type) && type.array.size() == get_type(type.parent_type).array.size())
        AddPointee(id, type.parent_type);
    });
    for (const auto* list : {&resources.sampled_images, &resources.separate_images,
                             &resources.storage_images, &resources.subpass_inputs}) {
      for (const spirv_cross::Resource& image : *list) {
        buffers_.push_back({.kind = Kind::kImage,
                            .variable = get_name(image.id),
                            .id = image.id,
                            .set = get_decoration(image.id, spv::DecorationDescriptorSet),
                            .binding = get_decoration(image.id, spv::DecorationBinding)});
      }
    }
    if (get_execution_model() != spv::ExecutionModelVertex) return;
    for (const spirv_cross::Resource& input : resources.stage_inputs) {
      buffers_.push_back({.kind = Kind::kInput,
                          .variable = get_name(input.id),
                          .id = input.id,
                          .binding = get_decoration(input.id, spv::DecorationLocation)});
    }
  }

  void AddVariable(uint32_t id, uint32_t block, Kind kind) {
    if (buffer_is_hlsl_counter_buffer(id) || get_name(id).ends_with("@count")) return;
    AddBlock({.kind = kind,
              .variable = get_name(id),
              .id = id,
              .set = get_decoration(id, spv::DecorationDescriptorSet),
              .binding = get_decoration(id, spv::DecorationBinding)},
             block);
  }

  void AddBlock(ShaderBuffer buffer, uint32_t id) {
    blocks_.insert(id);
    buffer.block = Undecorated(get_name(id));
    const absl::StatusOr<TypePtr> type = Struct(id, 0);
    if (type.ok()) {
      buffer.SetBlock(*type);
    } else {
      buffer.problem = std::string(type.status().message());
    }
    buffers_.push_back(std::move(buffer));
  }

  absl::StatusOr<TypePtr> Struct(uint32_t id, uint32_t depth) {
    if (const auto known = structs_.find(id); known != structs_.end()) return known->second;
    const SPIRType& type = get_type(id);
    std::vector<Member> members;
    std::set<std::string> names;
    for (uint32_t i = 0; i < type.member_types.size(); ++i) {
      std::string name = Printable(get_member_name(id, i).substr(0, kMaxNameSize / 8 * 3));
      if (name.empty() || name.size() > kMaxNameSize / 2) name = absl::StrCat("m", i);
      while (!names.insert(name).second) absl::StrAppend(&name, "_", i);
      if (!has_member_decoration(id, i, spv::DecorationOffset))
        return Unsupported("has a member without an offset.");
      ASSIGN_OR_RETURN(TypePtr member, Convert(type.member_types[i], id, i, depth + 1));
      members.push_back(
          {name, std::move(member), get_member_decoration(id, i, spv::DecorationOffset)});
    }
    if (members.empty()) return Unsupported("holds an empty struct.");
    TypePtr made = MakeStruct(std::move(members), {}, Layout::kScalar, Undecorated(get_name(id)));
    if (!made) return Unsupported("has members that overlap.");
    return structs_[id] = made;
  }

  // A matrix's order and stride are decorations of the member that it is in.
  absl::StatusOr<TypePtr> Convert(uint32_t id, uint32_t owner, uint32_t index, uint32_t depth) {
    if (depth > kMaxDepth)
      return Unsupported(absl::StrCat("nests deeper than the limit of ", kMaxDepth, " levels."));
    const SPIRType& type = get_type(id);
    // A pointer's type repeats the axes of what it points to, and an array adds one to its
    // element's.
    if (!type.array.empty() && type.array.size() > get_type(type.parent_type).array.size()) {
      ASSIGN_OR_RETURN(const TypePtr element, Convert(type.parent_type, owner, index, depth + 1));
      const bool literal = type.array_size_literal.back();
      const std::optional<uint32_t> known =
          literal ? type.array.back() : Evaluate(type.array.back());
      if (!known)
        return Unsupported(
            "has an array whose size is an expression that cannot be worked out here.");
      const uint32_t count = *known;
      if (element->endless || (count == 0 && !literal))
        return Unsupported("has an array of no size.");
      return Strided(count == 0 ? MakeEndlessArray(element, Layout::kScalar)
                                : MakeArray(element, count, Layout::kScalar),
                     get_decoration(id, spv::DecorationArrayStride));
    }
    if (IsAddress(type)) return MakeScalar(Scalar::kAddress);
    if (type.basetype == SPIRType::Struct) return Struct(id, depth);
    ASSIGN_OR_RETURN(const Scalar scalar, ScalarOf(id));
    if (type.vecsize > 4 || type.columns > 4)
      return Unsupported("has a vector of over four elements.");
    if (type.columns <= 1)
      return type.vecsize <= 1 ? MakeScalar(scalar)
                               : MakeVector(scalar, type.vecsize, Layout::kScalar);
    if (type.vecsize < 2 || (InfoOf(scalar).numpy_kind != 'f' && scalar != Scalar::kBf16)) {
      return Unsupported("has a matrix that is not of floats.");
    }
    const bool by_rows = has_member_decoration(owner, index, spv::DecorationRowMajor);
    return Strided(MakeMatrix(scalar, by_rows ? type.vecsize : type.columns,
                              by_rows ? type.columns : type.vecsize, by_rows, Layout::kScalar),
                   type_struct_member_matrix_stride(get_type(owner), index));
  }

  std::optional<uint32_t> Evaluate(uint32_t constant) const {
    if (module_.stand_ins.contains(constant)) return std::nullopt;
    try {
      return evaluate_constant_u32(constant);
    } catch (const spirv_cross::CompilerError&) {
      return std::nullopt;
    }
  }

  static absl::StatusOr<TypePtr> Strided(const TypePtr& sequence, uint64_t stride) {
    if (TypePtr type = WithStride(*sequence, stride)) return type;
    return Unsupported("has an array or matrix whose stride is missing or too small.");
  }

  // `id` is a scalar, vector or matrix.
  absl::StatusOr<Scalar> ScalarOf(uint32_t id) const {
    if (module_.bfloat16s.contains(id)) return Scalar::kBf16;
    if (const auto found = module_.stand_ins.find(id); found != module_.stand_ins.end())
      return Unsupported("holds " + found->second +
                         ", which is too new to be read here. Give the row's type.");
    const SPIRType& type = get_type(id);
    static const std::map<SPIRType::BaseType, Scalar> kScalarTypes = {
        {SPIRType::UByte, Scalar::kU8},  {SPIRType::UShort, Scalar::kU16},
        {SPIRType::UInt, Scalar::kU32},  {SPIRType::UInt64, Scalar::kU64},
        {SPIRType::SByte, Scalar::kI8},  {SPIRType::Short, Scalar::kI16},
        {SPIRType::Int, Scalar::kI32},   {SPIRType::Int64, Scalar::kI64},
        {SPIRType::Half, Scalar::kF16},  {SPIRType::Float, Scalar::kF32},
        {SPIRType::Double, Scalar::kF64}};
    const auto found = kScalarTypes.find(type.basetype);
    if (found == kScalarTypes.end() || type.pointer)
      return Unsupported("holds something that is not a number.");
    return found->second;
  }

  const PrunedSpirv& module_;
  std::vector<ShaderBuffer> buffers_;
  std::set<uint32_t> blocks_;  // Of those buffers.
  std::map<uint32_t, TypePtr> structs_;
};

}  // namespace

absl::StatusOr<std::vector<ShaderBuffer>> ReflectSpirv(std::vector<uint32_t> words,
                                                       const SpirvStage* stage) {
  ASSIGN_OR_RETURN(const PrunedSpirv pruned,
                   PruneSpirv(std::move(words), stage != nullptr ? *stage : SpirvStage()));
  try {
    std::vector<ShaderBuffer> buffers = Reflector(pruned).Run(stage != nullptr);
    if (buffers.empty() && pruned.has_untyped_pointers)
      return Unsupported(
          "it declares no block, and uses untyped pointers, which are too new to be followed here. "
          "Give the shader's source, or the row's type.");
    return buffers;
  } catch (const spirv_cross::CompilerError& error) {
    return Unsupported(absl::StrCat("it is not valid SPIR-V: ", error.what()));
  }
}

}  // namespace vkmap::data
