#include "layer/state/descriptor_memory.h"

#include <algorithm>
#include <cstring>
#include <string_view>
#include <utility>

#include "layer/state/lifetime.h"

namespace vkmap::layer {
namespace {

uint64_t HashOf(VkDescriptorType type, Bytes bytes) {
  return std::hash<std::string_view>()(
             {reinterpret_cast<const char*>(bytes.data()), bytes.size()}) +
         type;
}

// Works out the formulas that Vulkan gives for each source of a mapping.
class HeapLookup {
 public:
  HeapLookup(const Device& device, const Variable& variable, VkDeviceAddress heap, Bytes push_data)
      : device_(device), variable_(variable), heap_(heap), push_data_(push_data) {}

  HeapPlaces Find(const BindingMapping& mapping) && {
    using Source = BindingMapping::Source;
    first_ = variable_.binding - mapping.first_binding;
    switch (mapping.source) {
      case Source::kConstantOffset:
        AddArray(mapping.constant, 0);
        break;
      case Source::kPushIndex:
        AddArray(mapping.push_index,
                 Scale(mapping.push_index, Pushed<uint32_t>(mapping.push_index.push_offset)));
        break;
      case Source::kIndirectIndex:
        AddArray(mapping.indirect_index,
                 Scale(mapping.indirect_index, Indirect<uint32_t>(mapping.indirect_index)));
        break;
      case Source::kIndirectIndexArray:
        AddEach(mapping.index_array);
        break;
      case Source::kHeapData:
        places_.address =
            heap_ + mapping.heap_data.heap_offset + Pushed<uint32_t>(mapping.heap_data.push_offset);
        break;
      case Source::kPushData:
        break;
      case Source::kPushAddress:
        places_.address = Pushed<VkDeviceAddress>(mapping.address.push_offset);
        break;
      case Source::kIndirectAddress:
        places_.address = Indirect<VkDeviceAddress>(mapping.address);
        break;
      default:  // A ray's shader record has the index or the address.
        places_.complete = false;
    }
    if (!places_.complete) return {.indirection = places_.indirection, .complete = false};
    return std::move(places_);
  }

 private:
  template <typename T>
  T Load(Bytes bytes, uint64_t offset) {
    T value{};
    const bool there = EndsBy({offset, sizeof value}, bytes.size());
    if (there) std::memcpy(&value, &bytes[offset], sizeof value);
    places_.complete &= there;
    return value;
  }

  template <typename T>
  T Pushed(uint32_t offset) {
    return Load<T>(push_data_, offset);
  }

  // Reads an element from the address that was pushed.
  template <typename T>
  T Indirect(const auto& source, uint64_t element = 0) {
    const VkDeviceAddress address =
        Pushed<VkDeviceAddress>(source.push_offset) + source.address_offset + element * sizeof(T);
    places_.indirection = Hull(places_.indirection, {address, sizeof(T)});
    const ResourcePtr& buffer = BufferAt(device_, address);
    const bool known = buffer && buffer->is_settled();
    return Load<T>(known ? buffer->FindMapped({address - buffer->address}) : Bytes(), 0);
  }

  // Turns an index into bytes. Its top 12 bits may be the index of a sampler.
  uint64_t Scale(const auto& source, uint32_t index) const {
    const bool packed = variable_.kind == kCombinedImageVariable && source.packs_sampler_index != 0;
    return uint64_t{packed ? index & 0xfffff : index} * source.index_stride;
  }

  void AddArray(const auto& source, uint64_t offset) {
    const uint64_t count = variable_.count != 0 ? variable_.count : UINT32_MAX;
    places_.tables.push_back({variable_.type,
                              heap_ + source.heap_offset + offset + first_ * source.array_stride,
                              source.array_stride, source.array_stride != 0 ? count : 1});
  }

  // Each element has an index of its own.
  void AddEach(const BindingMapping::IndirectIndexArray& source) {
    places_.complete &= variable_.count != 0;
    for (uint64_t i = 0; i < variable_.count && places_.complete; ++i) {
      const uint64_t offset = Scale(source, Indirect<uint32_t>(source, first_ + i));
      places_.tables.push_back({variable_.type, heap_ + source.heap_offset + offset});
    }
  }

  const Device& device_;
  const Variable& variable_;
  const VkDeviceAddress heap_;
  const Bytes push_data_;
  uint64_t first_ = 0;  // The bindings of one mapping count as the elements of one array.
  HeapPlaces places_;
};

}  // namespace

void KnownDescriptors::Put(uint64_t hash, Descriptor descriptor) {
  constexpr size_t kGeneration = 65536;
  if (recent_.size() >= kGeneration) {
    forgot_some_ |= std::ranges::any_of(old_, [](const auto& entry) {
      return entry.second.resource && entry.second.resource->device != nullptr;
    });
    old_ = std::exchange(recent_, {});
  }
  recent_[hash] = std::move(descriptor);
}

void KnownDescriptors::Add(Bytes bytes, Descriptor descriptor) {
  sizes_[descriptor.type] = bytes.size();
  const uint64_t hash = HashOf(descriptor.type, bytes);
  Put(hash, std::move(descriptor));
}

size_t KnownDescriptors::SizeOf(VkDescriptorType type) const {
  const auto found = sizes_.find(type);
  return found != sizes_.end() ? found->second : 0;
}

const Descriptor* KnownDescriptors::Find(VkDescriptorType type, Bytes bytes) {
  const uint64_t hash = HashOf(type, bytes);
  if (auto found = old_.extract(hash); found && !recent_.contains(hash))
    Put(hash, std::move(found.mapped()));
  const auto found = recent_.find(hash);
  return found != recent_.end() ? &found->second : nullptr;
}

bool KnownDescriptors::Read(const Device& device, const DescriptorTable& table, uint64_t most,
                            const Take& take) {
  const size_t size = SizeOf(table.type);
  const ResourcePtr& buffer = BufferAt(device, table.address);
  // An array may be empty, but a single descriptor that a shader uses must be there.
  if (!buffer || size == 0) return buffer && table.count > 1;
  const uint64_t offset = table.address - buffer->address;
  const Bytes bytes = buffer->FindMapped({offset});
  for (uint64_t i = 0; i < table.count; ++i) {
    const Range place{i * table.stride, size};
    if (i > 0 && !EndsBy(place, buffer->facts.size - offset)) break;
    if (i == most || !EndsBy(place, bytes.size())) return false;
    const Descriptor* known = Find(table.type, bytes.subspan(place.offset, size));
    if (known != nullptr) {
      Descriptor placed = *known;
      placed.element = i;
      take(placed);
    }
    if (known == nullptr && (table.count == 1 || forgot_some_)) return false;
  }
  return buffer->is_settled();
}

bool KnownDescriptors::ForEach(const Take& take) const {
  for (const auto* generation : {&recent_, &old_}) {
    for (const auto& [hash, descriptor] : *generation) take(descriptor);
  }
  return !forgot_some_;
}

Descriptor DescriptorAt(const Device& device, VkDescriptorType type, Range addresses,
                        VkFormat format) {
  const ResourcePtr& buffer = BufferAt(device, addresses.offset);
  if (!buffer) return {.type = type};
  return {0, 0, type, format, buffer, {addresses.offset - buffer->address, addresses.size}};
}

HeapPlaces FindInHeap(const Device& device, const Variable& variable, const BindingMapping& mapping,
                      VkDeviceAddress heap, Bytes push_data) {
  return HeapLookup(device, variable, heap, push_data).Find(mapping);
}

}  // namespace vkmap::layer
