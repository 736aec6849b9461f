#include "layer/state/spirv.h"

#include <algorithm>
#include <bit>
#include <map>
#include <optional>
#include <unordered_map>
#include <utility>

#include "layer/state/spirv_declarations.h"

namespace vkmap::layer {
namespace spirv {
namespace {

// Follows pointers and images from the variables that they come from to the loads and the stores.
// Where it loses track of one, every variable that is in use counts as read or written.
class Tracer {
 public:
  explicit Tracer(Declarations& declared) : declared_(declared) {
    for (const auto& [id, variable] : declared.variables) {
      places_[id] = {id, declared.globals[id]};
      if (variable.count == 1) places_[id].offset = 0;
    }
  }

  void Trace(const std::vector<Words>& function) {
    // A local variable stands for its value only if it never gets another.
    for (const Words words : function) {
      if (OpOf(words) == kOpStore || OpOf(words) == kOpCopyMemory) ++stores_[WordAt(words, 1)];
      for (const uint32_t id : OpOf(words) == kOpFunctionCall ? WordsFrom(words, 4) : Words())
        stores_[id] += 2;
    }
    for (const Words words : function) Step(words);
  }

  // Nothing is `sure` unless it is known which of the module's entry points runs.
  void Finish(bool sure, EntryPoint& entry) {
    for (const auto& [id, type] : declared_.globals) {
      if (!declared_.variables.contains(id) && uses_.contains(id)) entry.used.push_back({id});
    }
    for (auto [id, variable] : declared_.variables) {
      const Uses uses = uses_[id];
      const bool used = uses.usage != Usage::kNone;
      variable.usage = sure ? uses.usage : std::min(uses.usage, Usage::kMaybe);
      variable.read_only |= !(uses.writes || lost_.writes) || !IsStorage(variable);
      variable.write_only = !variable.read_only && !uses.reads && !lost_.reads;
      if (used && !variable.read_only) variable.stored = declared_.floats[declared_.globals[id]];
      if (used) entry.used.push_back({id, !variable.read_only, variable.count != 1});
      // In a module with several entry points, one that is not used is probably another's.
      if (variable.set != link::kPushConstants && (used || declared_.entry_points.size() == 1))
        entry.variables.push_back(variable);
    }
    std::ranges::copy_if(pointers_, std::back_inserter(entry.pointers),
                         [](const Pointer& one) { return one.reads || one.writes; });
    entry.writes_elsewhere = writes_elsewhere_;
  }

 private:
  using Usage = Variable::Usage;

  struct Uses {
    Usage usage = Usage::kNone;
    bool reads = false;
    bool writes = false;
  };

  // A part of a variable, or else of what one of `pointers_` points at.
  struct Place {
    uint32_t variable = 0;
    uint32_t type = 0;
    std::optional<uint32_t> offset;
    std::optional<size_t> pointer;
  };

  static bool IsStorage(const Variable& variable) {
    return variable.set != link::kPushConstants && variable.kind != kUniformVariable &&
           variable.kind != kSampledImageVariable && variable.kind != kCombinedImageVariable;
  }

  void Step(Words words) {
    const uint32_t op = OpOf(words);
    if (const uint32_t storage = declared_.StorageOf(WordAt(words, 1)); storage != kNoStorage)
      storage_[WordAt(words, 2)] = storage;
    switch (op) {
      case kOpLoad:
        return Load(words);
      case kOpStore:
        Refer(WordAt(words, 2));
        if (stores_[WordAt(words, 1)] == 1 && StorageAt(WordAt(words, 1)) == kFunctionStorage &&
            values_.contains(WordAt(words, 2)))
          locals_[WordAt(words, 1)] = values_[WordAt(words, 2)];
        [[fallthrough]];
      case kOpAtomicStore:
      case kOpCooperativeMatrixStore:
        return Touch(WordAt(words, 1), false, true);
      case kOpCopyMemory:
      case kOpCopyMemorySized:
        Touch(WordAt(words, 1), false, true);
        return Touch(WordAt(words, 2), true, false);
      case kOpAtomicLoad:
      case kOpCooperativeMatrixLoad:
        return Touch(WordAt(words, 3), true, false);
      case kOpImageRead:
      case kOpImageSparseRead:
        storage_[WordAt(words, 3)] = kImageStorage;
        return Touch(WordAt(words, 3), true, false);
      case kOpImageWrite:
        storage_[WordAt(words, 1)] = kImageStorage;
        return Touch(WordAt(words, 1), false, true);
      case kOpAccessChain:
      case kOpInBoundsAccessChain:
        return Derive(WordAt(words, 2), WordAt(words, 3), WordsFrom(words, 4));
      case kOpCopyObject:
      case kOpBitcast:
      case kOpConvertUToPtr:
        Derive(WordAt(words, 2), WordAt(words, 3), Words());
        return CopyValue(words, {});
      case kOpCompositeExtract:
        return CopyValue(words, WordsFrom(words, 4));
      case kOpImageTexelPointer:
      case kOpPtrAccessChain:
      case kOpInBoundsPtrAccessChain:
      case kOpRawAccessChain:
        return Derive(WordAt(words, 2), WordAt(words, 3), std::nullopt);
      case kOpUntypedAccessChain:
      case kOpUntypedInBoundsAccessChain:
      case kOpUntypedPtrAccessChain:
      case kOpUntypedInBoundsPtrAccessChain:
        return Derive(WordAt(words, 2), WordAt(words, 4), std::nullopt);
      case kOpUntypedArrayLength:
        return;
      default:
        return StepOther(words);
    }
  }

  void StepOther(Words words) {
    const uint32_t op = OpOf(words);
    if (op > kOpAtomicStore && op <= kOpAtomicXor) Touch(WordAt(words, 3), true, true);
    if (op == kOpReturnValue) Refer(WordAt(words, 1));
    for (const uint32_t id : op == kOpFunctionCall ? WordsFrom(words, 4) : Words()) Refer(id);
    for (const uint32_t id : op == kOpSelect || op == kOpPhi ? WordsFrom(words, 3) : Words())
      Refer(id, Usage::kMaybe);
    // A word of an unknown instruction may be a plain number that only looks like an id.
    for (const uint32_t id : op == kOpExtInst          ? WordsFrom(words, 5)
                             : op >= kFirstExtensionOp ? WordsFrom(words, 1)
                                                       : Words())
      Touch(id, true, true, Usage::kMaybe);
  }

  uint32_t StorageAt(uint32_t pointer) const {
    const auto found = storage_.find(pointer);
    return found != storage_.end() ? found->second : kNoStorage;
  }

  void Refer(uint32_t id, Usage usage = Usage::kSure) {
    if (declared_.globals.contains(id)) uses_[id].usage = std::max(uses_[id].usage, usage);
  }

  void Touch(uint32_t id, bool reads, bool writes, Usage usage = Usage::kSure) {
    Refer(id, usage);
    const auto add = [&](auto& uses) {
      uses.reads |= reads;
      uses.writes |= writes;
    };
    const uint32_t storage = StorageAt(id);
    if (const auto found = places_.find(id); found != places_.end()) {
      const Place& place = found->second;
      place.pointer ? add(pointers_[*place.pointer]) : add(uses_[place.variable]);
    } else if (storage == kAddressStorage) {
      writes_elsewhere_ |= writes;
    } else if (storage == kUniformStorage || storage == kBufferStorage ||
               storage == kImageStorage) {
      add(lost_);
    }
  }

  // Moves a place to one of its members or elements.
  void Descend(Place& place, std::optional<uint32_t> index) {
    const Words type = declared_.types[place.type];
    const auto member = declared_.offsets.find({place.type, index.value_or(0)});
    if (place.offset && index && member != declared_.offsets.end()) {
      place = {place.variable, WordAt(type, 2 + size_t{*index}), *place.offset + member->second};
    } else if (place.offset && index && declared_.strides.contains(place.type)) {
      place = {place.variable, WordAt(type, 2),
               *place.offset + *index * declared_.strides[place.type]};
    } else {
      place.offset.reset();
    }
  }

  // `result` points into the same memory as `base`. `indices` are ids, if they say where.
  void Derive(uint32_t result, uint32_t base, std::optional<Words> indices) {
    Refer(base);
    const auto found = places_.find(base);
    if (found == places_.end()) return;
    Place place = found->second;
    if (!indices) place.offset.reset();
    for (const uint32_t index : indices.value_or(Words()))
      Descend(place, declared_.ConstantOf(index));
    places_[result] = place;
  }

  void Load(Words words) {
    const uint32_t from = WordAt(words, 3);
    const auto found = places_.find(from);
    const auto variable =
        declared_.variables.find(found != places_.end() ? found->second.variable : 0);
    // Loading an image only gets its handle.
    if (variable != declared_.variables.end() && (variable->second.kind == kWritableImageVariable ||
                                                  variable->second.kind == kReadOnlyImageVariable))
      return Derive(WordAt(words, 2), from, std::nullopt);
    Touch(from, true, false);
    if (found != places_.end()) SetValue(words, found->second);
    if (locals_.contains(from)) SetValue(words, locals_[from]);
  }

  // The result is the value of the instruction's first operand, or the part at literal `indices`.
  void CopyValue(Words words, Words indices) {
    const auto found = values_.find(WordAt(words, 3));
    if (found == values_.end()) return;
    Place place = found->second;
    for (const uint32_t index : indices) Descend(place, index);
    SetValue(words, place);
  }

  // The instruction's result is what `from` holds.
  void SetValue(Words words, Place from) {
    if (!from.offset) return;
    const uint32_t type = WordAt(words, 1);
    values_[WordAt(words, 2)] = from;
    if (declared_.StorageOf(type) != kAddressStorage) return;
    const Variable& holder = declared_.variables[from.variable];
    const Pointer pointer{holder.set,
                          holder.binding,
                          *from.offset,
                          type,
                          false,
                          false,
                          declared_.floats[WordAt(declared_.types[type], 3)]};
    const auto key = [](const Pointer& one) {
      return std::tuple(one.set, one.binding, one.offset, one.type);
    };
    const size_t index = std::ranges::find(pointers_, key(pointer), key) - pointers_.begin();
    if (index == pointers_.size()) pointers_.push_back(pointer);
    places_[WordAt(words, 2)] = {.pointer = index};
  }

  Declarations& declared_;
  // These go by id.
  std::unordered_map<uint32_t, Place> places_;  // Where a pointer or an image leads.
  std::unordered_map<uint32_t, Place> values_;  // Where a value was loaded from.
  std::unordered_map<uint32_t, Place> locals_;  // The same for what a local variable holds.
  std::unordered_map<uint32_t, uint32_t> storage_;
  std::unordered_map<uint32_t, size_t> stores_;
  std::unordered_map<uint32_t, Uses> uses_;
  Uses lost_;
  std::vector<Pointer> pointers_;
  bool writes_elsewhere_ = false;
};

bool IsEntryPoint(Words words, std::string_view name, VkShaderStageFlagBits stage) {
  constexpr uint32_t kComputeModel =
      5;  // Up to this, the models are numbered like the stages' bits.
  const Words rest = WordsFrom(words, 3);
  const std::string_view text(reinterpret_cast<const char*>(rest.data()), rest.size_bytes());
  return text.substr(0, text.find('\0')) == name &&
         std::min(WordAt(words, 1), kComputeModel + 1) ==
             std::min<uint32_t>(std::countr_zero<uint32_t>(stage), kComputeModel + 1);
}

EntryPoint Scan(Words module, std::string_view name, VkShaderStageFlagBits stage) {
  constexpr size_t kHeaderWords = 5;
  Declarations declared;
  std::map<uint32_t, std::vector<Words>> functions;
  std::vector<Words>* function = nullptr;
  Words rest = WordsFrom(module, kHeaderWords);
  for (size_t size = 0; !rest.empty() && (size = rest[0] >> 16) != 0 && size <= rest.size();
       rest = rest.subspan(size)) {
    if (OpOf(rest) == kOpFunction) function = &functions[WordAt(rest.first(size), 2)];
    function != nullptr ? function->push_back(rest.first(size)) : declared.Add(rest.first(size));
  }

  std::vector<uint32_t> called;
  for (const Words words : declared.entry_points) {
    if (IsEntryPoint(words, name, stage)) called.push_back(WordAt(words, 2));
  }
  EntryPoint entry{.function = called.size() == 1 ? called.front() : 0,
                   .uses_addresses = declared.capabilities.contains(kAddressesCapability),
                   .indexes_heap = declared.capabilities.contains(kHeapCapability)};
  for (const Words words : called.empty() ? declared.entry_points : std::vector<Words>())
    called.push_back(WordAt(words, 2));
  const bool sure = called.size() == 1;
  Tracer tracer(declared);
  while (!called.empty()) {
    const auto next = functions.extract(called.back());
    called.pop_back();
    if (next.empty()) continue;
    tracer.Trace(next.mapped());
    for (const Words words : next.mapped()) {
      if (OpOf(words) == kOpFunctionCall) called.push_back(WordAt(words, 3));
    }
  }
  tracer.Finish(sure, entry);
  return entry;
}

}  // namespace
}  // namespace spirv

EntryPoint ScanSpirv(std::span<const uint32_t> words, std::string_view name,
                     VkShaderStageFlagBits stage) {
  return spirv::Scan(words, name, stage);
}

}  // namespace vkmap::layer
