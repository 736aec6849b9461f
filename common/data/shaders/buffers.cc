#include "common/data/shaders/buffers.h"

#include <algorithm>
#include <array>
#include <functional>
#include <set>

#include "absl/strings/str_cat.h"
#include "common/base/ranges.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/types/declaration.h"
#include "common/data/types/declaration_writer.h"

namespace vkmap::data {
namespace {

using Kind = ShaderBuffer::Kind;
using Candidates = std::vector<const ShaderBuffer*>;

void AddStructs(const Type& type, std::set<const Type*>& seen, std::vector<std::string>& names) {
  if (!seen.insert(&type).second) return;
  if (!type.name.empty()) names.push_back(type.name);
  if (type.element) AddStructs(*type.element, seen, names);
  for (const Member& member : type.members) AddStructs(*member.type, seen, names);
}

bool IsBound(const ShaderBuffer& buffer) {
  return buffer.kind <= Kind::kUniform && buffer.has_binding;
}

TypePtr Endless(const Type& array) {
  return WithStride(*MakeEndlessArray(array.element, Layout::kScalar), array.stride);
}

Candidates Where(const std::vector<ShaderBuffer>& buffers,
                 const std::function<bool(const ShaderBuffer&)>& test) {
  Candidates found;
  for (const ShaderBuffer& buffer : buffers) {
    if (test(buffer)) found.push_back(&buffer);
  }
  return found;
}

// Those whose row is the struct, or else those that hold it anywhere.
Candidates Holding(const std::vector<ShaderBuffer>& buffers, const std::string& name) {
  if (name.empty()) return {};
  const Candidates as_row =
      Where(buffers, [&](const ShaderBuffer& b) { return b.structs.front() == name; });
  if (!as_row.empty()) return as_row;
  return Where(buffers,
               [&](const ShaderBuffer& b) { return std::ranges::count(b.structs, name) > 0; });
}

// Several buffers will do if it makes no difference which.
bool Agree(const Candidates& found) {
  return !found.empty() && std::ranges::all_of(found, [&](const ShaderBuffer* buffer) {
    return buffer->problem.empty() == found.front()->problem.empty() &&
           buffer->rows.type == found.front()->rows.type &&
           buffer->rows.layout == found.front()->rows.layout;
  });
}

Candidates Find(const std::vector<ShaderBuffer>& buffers, const BufferChoice& choice) {
  const std::string& wanted = choice.wanted;
  if (!wanted.empty()) {
    const Candidates named = Where(buffers, [&](const ShaderBuffer& b) {
      return wanted == b.variable || wanted == b.block || wanted == b.array ||
             (IsBound(b) && wanted == absl::StrCat(b.set, ".", b.binding));
    });
    return named.empty() ? Holding(buffers, wanted) : named;
  }
  if (Candidates found = Holding(buffers, choice.last_struct); !found.empty()) return found;
  if (Candidates found =
          Where(buffers, [](const ShaderBuffer& b) { return b.kind == Kind::kStorage; });
      !found.empty()) {
    return found.size() == 1 ? found : Candidates();
  }
  const Candidates bound =
      Where(buffers, [](const ShaderBuffer& b) { return b.kind != Kind::kReference; });
  if (bound.size() == 1) return bound;
  return buffers.size() == 1 ? Candidates{&buffers.front()} : Candidates();
}

}  // namespace

void ShaderBuffer::SetBlock(TypePtr type) {
  // A wrapper, as HLSL's cbuffer often is.
  while (type->members.size() == 1 && type->members[0].offset == 0 &&
         type->members[0].type->kind == Type::Kind::kStruct) {
    type = type->members[0].type;
  }
  std::vector<Member> members = type->members;
  const TypePtr last = members.back().type;
  if (!last->endless) size = type->size;
  const bool has_rows = last->kind == Type::Kind::kArray && !last->matrix &&
                        (last->endless || members.size() == 1 || !ExceededLimit(*type).empty());
  TypePtr row = type;
  uint64_t stride =
      RoundUp(std::min(type->size, kGiB),
              kind == Kind::kUniform ? std::max<uint64_t>(type->alignment, 16) : type->alignment);
  if (has_rows) {
    array = members.back().name;
    row = last->element;
    stride = last->stride;
    members.back().type = Endless(*last);
    type = members.back().offset == 0
               ? row
               : MakeStruct(std::move(members), {}, Layout::kScalar, type->name);
  }
  structs = {row->name};
  std::set<const Type*> seen;
  AddStructs(*type, seen, structs);
  problem = stride > kMaxRowSize ? "has rows of over 1 MiB." : ExceededLimit(*type);
  if (!problem.empty()) return;
  rows = Declare(type, stride);
  plainly = DeclarePlainly(type);
}

std::string ShaderBuffer::Describe() const {
  constexpr std::array kKinds = {"storage buffer",   "uniform buffer", "push constants",
                                 "buffer reference", "image",          "input",
                                 "shader record",    "struct"};
  const std::string& name = !variable.empty() ? variable : !block.empty() ? block : array;
  return absl::StrCat(kKinds[static_cast<size_t>(kind)], name.empty() ? "" : " " + Quote(name),
                      IsBound(*this) ? absl::StrCat(" (", set, ".", binding, ")") : "",
                      kind == Kind::kStruct ? ", as a StructuredBuffer would hold it" : "");
}

bool IsInAny(const std::vector<ShaderBuffer>& buffers, const std::string& name) {
  return !Find(buffers, {name}).empty();
}

absl::StatusOr<RowType> ChooseBuffer(const std::vector<ShaderBuffer>& buffers,
                                     const BufferChoice& choice, const std::string& origin) {
  const std::string where = Printable(origin);
  if (buffers.empty()) {
    return absl::InvalidArgumentError(
        where + " declares no buffer. To read a struct that is in none, name it with --block.");
  }
  const Candidates found = Find(buffers, choice);
  if (!Agree(found)) {
    std::string message =
        choice.wanted.empty()
            ? where + " has several buffers."
            : absl::StrCat(where,
                           found.empty() ? " has no buffer " : " has several buffers that go by ",
                           Quote(choice.wanted), ".");
    message += " Choose one with --block:";
    for (const ShaderBuffer& buffer :
         std::span(buffers).first(std::min<size_t>(buffers.size(), 64))) {
      absl::StrAppend(&message, "\n  ", buffer.Describe(),
                      buffer.structs.front().empty() ? "" : " of " + Quote(buffer.structs.front()));
    }
    return absl::InvalidArgumentError(message);
  }
  const ShaderBuffer& buffer = *found.front();
  if (!buffer.problem.empty())
    return absl::InvalidArgumentError(
        absl::StrCat(where, ": ", buffer.Describe(), " ", buffer.problem));
  ASSIGN_OR_RETURN(RowType row, ParseRowType(buffer.rows.type, buffer.rows.layout, origin));
  const std::string& name = buffer.structs.front();
  std::string source = absl::StrCat(
      name.empty() || name == buffer.block ? "" : Printable(name) + " in ", buffer.Describe());
  if (choice.layout) {
    ASSIGN_OR_RETURN(RowType relaid, ParseRowType(buffer.plainly, *choice.layout, origin));
    if (!relaid.SameAs(row)) source += ", but by --layout and not as the shader has it";
    row = std::move(relaid);
  }
  row.source = std::move(source);
  return row;
}

}  // namespace vkmap::data
