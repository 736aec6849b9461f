#include "common/data/shaders/hlsl/reflect.h"

#include <algorithm>
#include <set>
#include <utility>

#include "absl/strings/match.h"
#include "absl/strings/str_cat.h"
#include "common/base/status_macros.h"
#include "common/base/text.h"
#include "common/data/shaders/hlsl/bindings.h"

namespace vkmap::data::hlsl {
namespace {

using BufferKind = ShaderBuffer::Kind;

constexpr size_t kMaxBuffers = 4096;

bool IsBlock(const std::string& name) {
  return name == "ConstantBuffer" || name == "ParameterBlock";
}
bool IsStorageBlock(const std::string& name) {
  return name == "TextureBuffer" || name == "GLSLShaderStorageBuffer";
}
bool IsBuffer(const std::string& name) {
  return IsResource(name) &&
         (IsBlock(name) || IsStorageBlock(name) || name.ends_with("StructuredBuffer") ||
          name.ends_with("ByteAddressBuffer"));
}

// What a type holds at any depth, but for what lies inside its buffers.
struct Holdings {
  bool data = false;
  bool resources = false;
  bool buffers = false;
  bool sets = false;  // A ParameterBlock.

  void Add(const Holdings& other) {
    data |= other.data;
    resources |= other.resources;
    buffers |= other.buffers;
    sets |= other.sets;
  }
};

class Reflector {
 public:
  Reflector(const Declarations& declarations, Dialect dialect)
      : source_(declarations), dialect_(dialect) {}

  absl::StatusOr<std::vector<ShaderBuffer>> Run(const std::string& wanted, bool has_entry_point) {
    for (const Variable& global : source_.globals) AddGlobal(global);
    AddLooseGlobals();
    for (const Definition& entry_point : source_.entry_points) {
      if (dialect_.slang) AddEntryPoint(entry_point);
    }
    if (source_.imports_globals) parameters_.insert(parameters_.begin(), Parameter::Unknown());
    AssignBindings(parameters_);
    for (const Parameter& one : parameters_) {
      if (!one.buffer || !one.set || !one.binding) continue;
      buffers_[*one.buffer].set = *one.set;
      buffers_[*one.buffer].binding = *one.binding;
      buffers_[*one.buffer].has_binding = true;
    }
    AddLoads();
    for (const Variable& one : source_.mentions) {
      const Definition* row =
          one.type.arguments.empty() ? nullptr : StructOf(one.type.arguments[0]);
      if (IsBuffer(one.type.name.text) && row != nullptr && !Holds(row->name))
        AddBuffer(one, one.name);
      if (IsPointer(one.type)) pointers_.push_back(one);
    }
    for (size_t i = 0; i < pointers_.size(); ++i) AddPointee(Variable(pointers_[i]));

    if (wanted.empty() ? !buffers_.empty() : IsInAny(buffers_, wanted)) return std::move(buffers_);
    // What could not be read may be the buffer that is wanted.
    RETURN_IF_ERROR(unread_);
    TypeName loose;
    loose.name.text = !wanted.empty() ? wanted : has_entry_point ? "" : source_.last_struct;
    if (StructOf(loose) != nullptr) {
      buffers_.clear();
      Add({.kind = BufferKind::kStruct, .block = loose.name.text}, loose, StorageRules(), true);
    }
    return std::move(buffers_);
  }

 private:
  // Looking through types ---------------------------------------------------------

  // The type without its aliases, and also without its arrays if `element`.
  const TypeName& Resolve(const TypeName& type, bool element) const {
    const TypeName* inner = &type;
    for (uint32_t depth = 0; depth < kMaxDepth; ++depth) {
      const auto found = source_.types.find(inner->name.text);
      if (found != source_.types.end() && found->second.alias) {
        inner = &*found->second.alias;
      } else if (element && inner->name.Is("Array") && !inner->arguments.empty()) {
        inner = &inner->arguments.front();
      }
    }
    return *inner;
  }

  // Null if it is no struct.
  const Definition* StructOf(const TypeName& type) const {
    const auto found = source_.types.find(Resolve(type, false).name.text);
    return found != source_.types.end() && !found->second.alias ? &found->second : nullptr;
  }

  Holdings HoldingsOf(const TypeName& type, uint32_t depth = 0) {
    const TypeName& inner = Resolve(type, true);
    const std::string& name = inner.name.text;
    const Definition* definition = StructOf(inner);
    if (definition == nullptr && IsResource(name))
      return {false, true, IsBuffer(name), name == "ParameterBlock"};
    if (definition == nullptr || !definition->problem.ok() || depth > kMaxDepth)
      return {.data = true};
    if (const auto known = holdings_.find(definition); known != holdings_.end())
      return known->second;
    Holdings& all = holdings_[definition];
    for (const TypeName& base : definition->bases) {
      if (StructOf(base) != nullptr && !StructOf(base)->is_interface)
        all.Add(HoldingsOf(base, depth + 1));
    }
    for (const Variable& member : definition->members) all.Add(HoldingsOf(member.type, depth + 1));
    return all;
  }

  // Whether a buffer holds this struct, or may.
  bool Holds(const std::string& name) const {
    return rows_.contains(name) || IsInAny(buffers_, name);
  }

  // Laying out ------------------------------------------------------------------

  Rules StorageRules() const { return {.relaxed = !dialect_.slang}; }

  // Applies a layout that a Slang buffer's second argument, or a layout(...) before it, names.
  absl::Status ChooseLayout(const TypeName& buffer, const Attributes& attributes,
                            Rules& rules) const {
    static const std::map<std::string, Layout> kLayouts = {
        {"Std140DataLayout", Layout::kStd140}, {"std140", Layout::kStd140},
        {"Std430DataLayout", Layout::kStd430}, {"std430", Layout::kStd430},
        {"ScalarDataLayout", Layout::kScalar}, {"scalar", Layout::kScalar},
        {"CDataLayout", Layout::kScalar}};
    RETURN_IF_ERROR(
        CheckAttributes(source_, attributes,
                        {"binding", "push_constant", "register", "scalar", "set", "shader_record",
                         "shader_record_ext", "shader_record_nv", "std140", "std430"}));
    for (const Attribute& one : attributes) {
      if (kLayouts.contains(one.name)) rules.layout = kLayouts.at(one.name);
    }
    if (buffer.arguments.size() < 2) return absl::OkStatus();
    const Token& name = Resolve(buffer.arguments[1], false).name;
    if (name.Is("DefaultDataLayout")) return absl::OkStatus();
    if (!kLayouts.contains(name.text))
      return ErrorAt("", name, Quote(name.text) + " is not a known layout.");
    rules.layout = kLayouts.at(name.text);
    rules.padded = name.Is("CDataLayout");
    return absl::OkStatus();
  }

  // Adds `buffer` with this type, unless that holds no data. Returns its index if so.
  std::optional<size_t> AddLaid(ShaderBuffer buffer, const absl::StatusOr<TypePtr>& type) {
    if ((type.ok() && !*type) || buffers_.size() == kMaxBuffers) return std::nullopt;
    buffer.has_binding = false;
    if (!type.ok()) {
      const bool advises = absl::StrContains(type.status().message(), "--matrix-order");
      buffer.problem =
          absl::StrCat("cannot be read. ", type.status().message(), advises ? "" : kAdvice);
    } else if ((*type)->kind == Type::Kind::kStruct) {
      buffer.SetBlock(*type);
    } else {
      buffer.SetBlock(MakeStruct({{(*type)->endless ? "" : "value", *type}}, {}, Layout::kScalar));
    }
    buffers_.push_back(std::move(buffer));
    return buffers_.size() - 1;
  }

  // The buffer holds one `type`, or an array of them if `repeats`.
  std::optional<size_t> Add(ShaderBuffer buffer, const TypeName& type, Rules rules, bool repeats,
                            const absl::Status& problem = {}) {
    const Definition* row = StructOf(type);
    if (row != nullptr) {
      buffer.structs = {row->name};  // So that --block finds it even if it cannot be read.
      rows_.insert(row->name);
    }
    rules.doubts_row_major |= repeats && row == nullptr && !dialect_.slang;
    Layouter layouter(source_, dialect_, rules);
    absl::StatusOr<TypePtr> laid = problem.ok() ? layouter.Lay(type) : problem;
    if (repeats && laid.ok() && *laid && !(*laid)->endless)
      laid = MakeEndlessArray(*laid, rules.layout);
    pointers_.insert(pointers_.end(), layouter.pointers.begin(), layouter.pointers.end());
    return AddLaid(std::move(buffer), laid);
  }

  static std::optional<BufferKind> UnboundKind(const Attributes& attributes) {
    for (const Attribute& one : attributes) {
      if (one.name == "push_constant") return BufferKind::kPushConstant;
      if (one.name.starts_with("shader_record")) return BufferKind::kShaderRecord;
    }
    return std::nullopt;
  }

  // `variable` is a buffer, an array of them, or push constants. `path` is its whole name.
  std::optional<size_t> AddBuffer(const Variable& variable, const std::string& path,
                                  uint32_t depth = 0) {
    const TypeName& type = Resolve(variable.type, true);
    const std::string& name = type.name.text;
    const std::optional<BufferKind> unbound = UnboundKind(variable.attributes);
    const ShaderBuffer buffer{
        .kind = unbound.value_or(IsBlock(name) ? BufferKind::kUniform : BufferKind::kStorage),
        .variable = path,
        .block = variable.name};
    Rules rules = StorageRules();
    if (buffer.kind == BufferKind::kUniform) rules.layout = Layout::kStd140;
    rules.hoists = buffer.kind != BufferKind::kStorage;
    if (!IsBuffer(name))
      return Add(buffer, variable.type, rules, false, ChooseLayout({}, variable.attributes, rules));
    const absl::Status problem = ChooseLayout(type, variable.attributes, rules);
    TypeName word = {.name = type.name};
    word.name.text = name.ends_with("ByteAddressBuffer") ? "uint" : "float4";
    const TypeName& inner = type.arguments.empty() ? word : type.arguments.front();
    const std::optional<size_t> index =
        Add(buffer, inner, rules, !IsBlock(name) && !IsStorageBlock(name), problem);
    if (index && name.ends_with("ByteAddressBuffer")) byte_buffers_[variable.name] = *index;
    if (IsBlock(name)) AddNested(inner, path, depth);
    return index;
  }

  // Adds the buffers among the members of `type`.
  void AddNested(const TypeName& type, const std::string& path, uint32_t depth) {
    const Definition* definition = StructOf(Resolve(type, true));
    if (definition == nullptr || !HoldingsOf(type).buffers || depth > kMaxDepth ||
        ++visits_ > kMaxBuffers)
      return;
    for (const Variable& member : definition->members) {
      const std::string name = path + "." + member.name;
      if (IsBuffer(Resolve(member.type, true).name.text)) {
        AddBuffer(member, name, depth + 1);
      } else {
        AddNested(member.type, name, depth + 1);
      }
    }
  }

  // The shader's parameters ---------------------------------------------------------

  void AddGlobal(const Variable& global) {
    if (UnboundKind(global.attributes)) return void(AddBuffer(global, global.name));
    const Holdings held = HoldingsOf(global.type);
    if (held.data) {
      // The buffer of all such variables is bound where the first is, or in Slang before all else.
      if (loose_.members.empty()) loose_parameter_ = dialect_.slang ? 0 : parameters_.size();
      // Only a register such as c4 places data.
      std::erase_if(loose_.members.emplace_back(global).attributes, [](const Attribute& one) {
        return one.name == "register" &&
               std::ranges::none_of(one.arguments, [](const auto& argument) {
                 return argument.text.starts_with('c');
               });
      });
      unread_.Update(global.problem);
    }
    if (held.resources) AddResources(global);
  }

  void AddResources(const Variable& global) {
    const TypeName& type = Resolve(global.type, true);
    const std::string& name = type.name.text;
    Parameter parameter(global.attributes);
    parameter.takes_a_set = name == "ParameterBlock";
    if (IsBuffer(name)) {
      parameter.buffer = AddBuffer(global, global.name);
      const Holdings inside = IsBlock(name) && !type.arguments.empty()
                                  ? HoldingsOf(type.arguments[0])
                                  : Holdings{.data = true};
      // An appending or consuming buffer has a counter, which takes a binding too.
      parameter.irregular |= parameter.takes_a_set
                                 ? inside.sets
                                 : inside.resources || !inside.data || name.starts_with("Append") ||
                                       name.starts_with("Consume");
      // DXC binds a cbuffer's textures before its data.
      if (!dialect_.slang && inside.resources) parameter.buffer.reset();
    } else if (!IsResource(name)) {
      parameter.irregular = true;
      AddNested(type, global.name, 0);
    }
    parameters_.push_back(parameter);
  }

  // Slang makes push constants of the data among an entry point's uniform parameters, and binds the
  // resources after the global ones. A resource or a pointer is uniform without saying so.
  void AddEntryPoint(Definition entry_point) {
    std::erase_if(entry_point.members, [&](const Variable& one) {
      const TypeName& type = Resolve(one.type, true);
      return one.is_varying && !IsResource(type.name.text) && !IsPointer(type);
    });
    const size_t before = parameters_.size();
    for (const Variable& one : entry_point.members) {
      if (UnboundKind(one.attributes) && IsBuffer(Resolve(one.type, true).name.text)) {
        AddBuffer(one, one.name);
      } else if (HoldingsOf(one.type).resources) {
        AddResources(one);
      }
    }
    // The next entry point's bindings depend on whether it is compiled together with this one.
    if (parameters_.size() > before) parameters_.back().ends_entry_point = true;
    Layouter layouter(source_, dialect_, {.hoists = true});
    AddLaid({.kind = BufferKind::kPushConstant, .block = entry_point.name},
            layouter.LayStruct(entry_point));
    pointers_.insert(pointers_.end(), layouter.pointers.begin(), layouter.pointers.end());
  }

  // The variables that are in no block share one buffer.
  void AddLooseGlobals() {
    if (loose_.members.empty()) return;
    Rules rules = StorageRules();
    rules.layout = Layout::kStd140;
    rules.hoists = true;
    Layouter layouter(source_, dialect_, rules);
    absl::StatusOr<TypePtr> laid = layouter.LayStruct(loose_);
    const auto in_register = [](const Variable& one) {
      return Find(one.attributes, "register") != nullptr;
    };
    if (const auto first = std::ranges::find_if(loose_.members, in_register);
        first != loose_.members.end() && !std::ranges::all_of(loose_.members, in_register))
      laid = ErrorAt("", first->type.name,
                     "only some global variables have a register, which is not supported.");
    pointers_.insert(pointers_.end(), layouter.pointers.begin(), layouter.pointers.end());
    // A variable that cannot be read may be a texture or a buffer, and need not be data at all.
    unread_.Update(laid.status());
    Parameter parameter = laid.ok() ? Parameter() : Parameter::Unknown();
    // DXC puts constants that are not static there too, but a buffer of only those is never meant.
    if (std::ranges::any_of(loose_.members, [](const Variable& one) {
          return one.problem.ok() && !one.is_constant;
        }))
      parameter.buffer = AddLaid(
          {.kind = BufferKind::kUniform, .variable = "$Globals", .block = loose_.name}, laid);
    parameters_.insert(parameters_.begin() + static_cast<ptrdiff_t>(loose_parameter_), parameter);
  }

  // Structs that no buffer's own type names -------------------------------------------

  // A byte buffer's rows are the structs that are loaded from it, if there are any.
  void AddLoads() {
    std::set<std::pair<std::string, const Definition*>> seen;
    std::set<size_t, std::greater<>> replaced;
    for (const Variable& load : source_.loads) {
      const Definition* row =
          load.type.arguments.empty() ? nullptr : StructOf(load.type.arguments[0]);
      if (row == nullptr || !seen.emplace(load.name, row).second) continue;
      if (load.type.name.text.starts_with("vk::")) {
        Add({.kind = BufferKind::kReference, .block = row->name}, load.type.arguments[0],
            StorageRules(), true);
        continue;
      }
      const Rules packed{.layout = Layout::kScalar,
                         .padded = !dialect_.slang,
                         .doubts_row_major = !dialect_.slang};
      const std::optional<size_t> index =
          Add({.variable = load.name}, load.type.arguments[0], packed, true);
      const auto declared = byte_buffers_.find(load.name);
      if (!index || declared == byte_buffers_.end()) continue;
      const ShaderBuffer& bytes = buffers_[declared->second];
      ShaderBuffer& typed = buffers_[*index];
      std::tie(typed.variable, typed.block, typed.set, typed.binding, typed.has_binding) =
          std::tie(bytes.variable, bytes.block, bytes.set, bytes.binding, bytes.has_binding);
      replaced.insert(declared->second);
    }
    for (const size_t index : replaced)
      buffers_.erase(buffers_.begin() + static_cast<ptrdiff_t>(index));
  }

  void AddPointee(const Variable& pointer) {
    const TypeName& type = pointer.type;
    const Definition* row = StructOf(type.arguments.front());
    if (row == nullptr || !pointees_.insert(row).second) return;
    const bool slangs = type.name.Is("Ptr");
    const absl::Status problem =
        slangs && type.arguments.size() > 3
            ? ErrorAt("", type.name, "a Ptr's argument for its layout is not supported.")
            : absl::OkStatus();
    Add({.kind = BufferKind::kReference, .variable = pointer.name}, type.arguments.front(),
        slangs ? Rules{Layout::kScalar} : StorageRules(), true, problem);
  }

  const Declarations& source_;
  const Dialect dialect_;
  std::vector<ShaderBuffer> buffers_;
  std::vector<Parameter> parameters_;
  Definition loose_{.name = "$Global"};  // glslang's name for it, where DXC's is "$Globals".
  size_t loose_parameter_ = 0;
  absl::Status unread_;  // The first global variable's that could not be read.
  std::map<std::string, size_t> byte_buffers_;  // Their indices, by name.
  std::vector<Variable> pointers_;
  std::set<const Definition*> pointees_;
  std::set<std::string> rows_;
  std::map<const Definition*, Holdings> holdings_;
  size_t visits_ = 0;
};

}  // namespace

absl::StatusOr<std::vector<ShaderBuffer>> Reflect(const Program& program, Dialect dialect,
                                                  const std::string& wanted, bool has_entry_point) {
  const Declarations declarations = Parse(program);
  return Reflector(declarations, dialect).Run(wanted, has_entry_point);
}

}  // namespace vkmap::data::hlsl
