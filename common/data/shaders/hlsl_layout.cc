#include "common/data/shaders/hlsl_layout.h"

#include <algorithm>
#include <map>
#include <utility>

#include "common/base/ranges.h"

namespace vkmap::data {
namespace {

absl::Status AskForSpirv(const std::string& problem) {
  return absl::InvalidArgumentError(problem + " Give the .spv that the program uses.");
}

// std140 or std430. If `relaxed`, a vector is aligned only like its elements, unless it would then
// cross a multiple of 16 bytes.
class Relayer {
 public:
  Relayer(Layout layout, bool relaxed) : layout_(layout), relaxed_(relaxed) {}

  TypePtr Lay(const TypePtr& type) {
    TypePtr& laid = done_[type.get()];
    if (!laid) laid = Make(type);
    return laid;
  }

  bool has_matrix = false;

 private:
  TypePtr Make(const TypePtr& type) {
    if (type->kind == Type::Kind::kScalar) return type;
    if (type->kind == Type::Kind::kVector)
      return MakeVector(type->element->scalar, type->count, layout_);
    if (type->matrix) {
      has_matrix = true;
      return MakeMatrix(type->element->element->scalar, type->count, type->element->count,
                        type->transposed, layout_);
    }
    if (type->kind == Type::Kind::kArray) {
      return type->endless ? MakeEndlessArray(Lay(type->element), layout_)
                           : MakeArray(Lay(type->element), type->count, layout_);
    }
    std::vector<Member> members;
    uint64_t end = 0;
    for (const Member& member : type->members) {
      const TypePtr laid = Lay(member.type);
      uint64_t offset = RoundUp(end, laid->alignment);
      if (relaxed_ && laid->kind == Type::Kind::kVector && laid->element->size <= 4) {
        offset = RoundUp(end, laid->element->size);
        if (offset % 16 + laid->size > 16) offset = RoundUp(offset, 16);
      }
      members.push_back({member.name, laid, offset});
      end = std::min(SaturatingAdd(offset, laid->size), kWholeSize / 2);
    }
    TypePtr made = MakeStruct(std::move(members), {}, layout_, type->name);
    return made ? made : type;
  }

  const Layout layout_;
  const bool relaxed_;
  std::map<const Type*, TypePtr> done_;
};

bool SameLayout(const TypePtr& a, const TypePtr& b) {
  if (a->stride != b->stride || a->members.size() != b->members.size()) return false;
  return (!a->element || SameLayout(a->element, b->element)) &&
         std::ranges::equal(a->members, b->members, [](const Member& x, const Member& y) {
           return x.offset == y.offset && SameLayout(x.type, y.type);
         });
}

// A colon and a number, in a struct. glslang may take that for a semantic.
bool HasBitfield(const std::vector<Token>& tokens) {
  for (size_t i = 2; i + 2 < tokens.size(); ++i) {
    if (tokens[i].Is(":") && tokens[i + 1].kind == Token::Kind::kNumber && tokens[i + 2].Is(";") &&
        tokens[i - 1].kind == Token::Kind::kWord && tokens[i - 2].kind == Token::Kind::kWord) {
      return true;
    }
  }
  return false;
}

bool HasStaticMember(const std::vector<Token>& tokens) {
  std::vector<bool> in_struct;
  for (size_t i = 2; i + 3 < tokens.size(); ++i) {
    if (tokens[i].Is("{")) in_struct.push_back(tokens[i - 2].Is("struct"));
    if (tokens[i].Is("}") && !in_struct.empty()) in_struct.pop_back();
    if (tokens[i].Is("static") && !in_struct.empty() && in_struct.back() && !tokens[i + 3].Is("("))
      return true;
  }
  return false;
}

}  // namespace

BlockFilter HlslLayout(const std::vector<Token>& tokens, bool slang) {
  bool placed = false;
  bool ordered = false;
  for (size_t i = 0; i < tokens.size(); ++i) {
    placed |=
        tokens[i].Is("packoffset") || (i >= 3 && tokens[i].Is("offset") && tokens[i - 3].Is("vk"));
    ordered |= tokens[i].Is("pack_matrix");
  }
  const bool doubtful = HasBitfield(tokens) || HasStaticMember(tokens);
  return [=](const TypePtr& block, ShaderBuffer::Kind kind) -> absl::StatusOr<TypePtr> {
    if (doubtful)
      return AskForSpirv(
          "is in a source with a bitfield or a static member, which glslang does not lay out as "
          "DXC does.");
    Relayer relayer(kind == ShaderBuffer::Kind::kUniform ? Layout::kStd140 : Layout::kStd430,
                    !slang);
    TypePtr laid = relayer.Lay(block);
    if (slang && relayer.has_matrix && !ordered)
      return AskForSpirv("has a matrix, whose order in Slang depends on the compiler's options.");
    if (!placed) return laid;
    // Which offsets were written out is not known, so glslang's stand if the members themselves
    // agree.
    if (!slang && ExceededLimit(*block).empty() &&
        std::ranges::equal(block->members, laid->members, SameLayout, &Member::type, &Member::type))
      return block;
    return AskForSpirv(
        "has offsets of its own, around which glslang and its real compiler may differ.");
  };
}

}  // namespace vkmap::data
