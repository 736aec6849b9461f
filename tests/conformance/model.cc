#include "tests/conformance/model.h"

#include <algorithm>

namespace vkmap::test {
namespace {

using Wide = Model::Wide;
using Outcome = Model::Outcome;

constexpr uint64_t kWhole = UINT64_MAX;
constexpr Wide kWideAtom = 256;

void Need(Outcome& outcome, bool condition, const char* rule) {
  if (!condition) outcome.rules.insert(rule);
}

std::vector<Wide> Atoms(Wide begin, Wide end) {
  std::vector<Wide> atoms;
  for (Wide atom = begin / kWideAtom; begin < end && atom * kWideAtom < end; ++atom)
    atoms.push_back(atom);
  return atoms;
}

bool Touch(Wide begin, Wide end, Wide other_begin, Wide other_end, Wide grain) {
  return begin < end && other_begin < other_end && begin / grain <= (other_end - 1) / grain &&
         other_begin / grain <= (end - 1) / grain;
}

Model::Data Slice(const Model::Data& data, Wide begin, Wide end) {
  return {data.begin() + static_cast<ptrdiff_t>(begin),
          data.begin() + static_cast<ptrdiff_t>(std::min<Wide>(end, data.size()))};
}

void Store(Model::Data& data, Wide at, const Model::Data& bytes) {
  std::copy(bytes.begin(), bytes.end(), data.begin() + static_cast<ptrdiff_t>(at));
}

}  // namespace

bool Model::Memory::Dirty(Wide atom) const {
  return type == kNonCoherent &&
         (written.contains(atom) || Slice(host, atom * kWideAtom, (atom + 1) * kWideAtom) !=
                                        Slice(clean, atom * kWideAtom, (atom + 1) * kWideAtom));
}

void Model::Memory::Settle(Wide atom, const Data& from) {
  const Data bytes = Slice(from, atom * kWideAtom, (atom + 1) * kWideAtom);
  for (Data* view : {&device, &host, &clean}) Store(*view, atom * kWideAtom, bytes);
  written.erase(atom);
  stale.erase(atom);
}

void Model::Memory::DeviceWrites(Wide at, const Data& data) {
  Store(device, at, data);
  if (type != kNonCoherent) return;
  for (const Wide atom : Atoms(at, at + data.size())) stale.insert(atom);
}

Model::Memory* Model::Find(const std::string& name) {
  return memory_.contains(name) ? &memory_[name] : nullptr;
}

uint64_t Model::SizeOf(const std::string& name) const {
  return memory_.contains(name) ? memory_.at(name).device.size() : 0;
}

Outcome Model::Allocate(const Call& call, uint32_t type, bool keep) {
  Outcome out;
  Need(out, call.size > 0, "07897");
  Need(out, type <= kMultiInstance, "01714");
  Need(out, Find(call.name) == nullptr, "unique");
  const Data zeros(call.size);
  if (out.rules.empty())
    memory_[call.name] = {type, call.client, keep, call.size, zeros, zeros, zeros};
  return out;
}

Outcome Model::Free(const Call& call, bool force) {
  const Memory* m = Find(call.name);
  if (m == nullptr) return {{"parameter"}};
  Outcome out;
  Need(out, m->pending.empty(), "00677");
  for (const int claimant : {m->owner, m->holder})
    Need(out, force || claimant < 0 || claimant == call.client, "use");
  if (out.rules.empty()) memory_.erase(call.name);
  return out;
}

Outcome Model::Map(const Call& call) {
  Outcome out;
  Memory* m = Find(call.name);
  Need(out, call.size != 0, "07960");
  Need(out, m != nullptr, "parameter");
  if (m == nullptr) return out;
  const Wide end = call.size == kWhole ? m->size : Wide{call.offset} + call.size;
  Need(out, m->holder < 0, "07958");
  Need(out, call.offset < m->size, "07959");
  Need(out, end <= m->size, "07961");
  Need(out, m->type != kDeviceOnly, "07962");
  Need(out, m->type != kMultiInstance, "07963");
  if (!out.rules.empty()) return out;
  m->holder = call.client;
  m->begin = call.offset;
  m->end = end;
  return out;
}

Outcome Model::Unmap(const Call& call) {
  Memory* m = Find(call.name);
  if (m == nullptr) return {{"parameter"}};
  if (m->holder != call.client) return {{m->holder < 0 ? "07964" : "holder"}};
  m->holder = -1;
  return {};
}

Outcome Model::Sync(const Call& call, bool flush) {
  Outcome out;
  Memory* m = Find(call.name);
  Need(out, call.offset % kWideAtom == 0, "00687");
  Need(out, m != nullptr, "parameter");
  if (m == nullptr) return out;
  const bool whole = call.size == kWhole;
  const Wide end = whole ? m->end : Wide{call.offset} + call.size;
  Need(out, whole || call.size % kWideAtom == 0 || end == m->size, "01390");
  Need(out, m->holder >= 0, "00684");
  if (m->holder < 0) return out;
  Need(out, m->holder == call.client, "holder");
  Need(out, whole || (m->begin <= call.offset && end <= m->end), "00685");
  Need(out, !whole || (m->begin <= call.offset && call.offset < m->end), "00686");
  Need(out, !whole || m->end % kWideAtom == 0 || m->end == m->size, "01389");
  if (!out.rules.empty() || m->type != kNonCoherent) return out;
  for (const Wide atom : Atoms(call.offset, end)) {
    const bool busy = std::any_of(m->pending.begin(), m->pending.end(), [&](const Work& work) {
      return work.writes &&
             Touch(work.begin, work.end, atom * kWideAtom, atom * kWideAtom + 1, kWideAtom);
    });
    if (!flush && m->Dirty(atom)) out.warnings.insert("discards");
    if (flush ? m->Dirty(atom) : !busy) m->Settle(atom, flush ? m->host : m->device);
  }
  return out;
}

Outcome Model::Access(const Call& call, bool mapped, const Data* data) {
  Memory* m = Find(call.name);
  if (m == nullptr) return {{"exists"}};
  if (mapped && m->holder < 0) return {{"mapped"}};
  Outcome out;
  const Wide limit = mapped ? m->end : m->size;
  const Wide end =
      call.size == kWhole ? std::max<Wide>(limit, call.offset) : Wide{call.offset} + call.size;
  Need(out, !mapped || m->holder == call.client, "holder");
  Need(out, end <= limit && (!mapped || m->begin <= call.offset),
       mapped ? "mapping" : "allocation");
  for (const Work& work : m->pending) {
    const bool conflict =
        end <= m->size && (data != nullptr || (mapped && work.writes)) &&
        Touch(call.offset, end, work.begin, work.end, m->type == kNonCoherent ? kWideAtom : 1);
    Need(out, !conflict, work.writes ? "writes" : "reads");
  }
  if (!out.rules.empty()) return out;
  if (data == nullptr) out.bytes = Slice(mapped ? m->HostView() : m->device, call.offset, end);
  if (data != nullptr && !mapped) m->DeviceWrites(call.offset, *data);
  if (!mapped) return out;
  if (data != nullptr) Store(m->HostView(), call.offset, *data);
  for (const Wide atom : Atoms(call.offset, end)) {
    if (data != nullptr) m->written.insert(atom);
    if (data == nullptr && m->stale.contains(atom)) out.warnings.insert("invalidate");
  }
  return out;
}

void Model::WriteThroughPointer(const std::string& name, uint64_t offset, std::byte value) {
  memory_.at(name).HostView()[offset] = value;
}

Outcome Model::Fill(const Call& call, uint32_t word, bool asynchronous) {
  Outcome out;
  Memory* m = Find(call.name);
  Need(out, call.offset % 4 == 0, "00025");
  Need(out, call.size != 0, "00026");
  Need(out, call.size == kWhole || call.size % 4 == 0, "00028");
  Need(out, m != nullptr, "parameter");
  if (m == nullptr) return out;
  const Wide end = call.size == kWhole ? m->size / 4 * 4 : Wide{call.offset} + call.size;
  Need(out, call.offset < m->size, "00024");
  Need(out, end <= m->size, "00027");
  if (!out.rules.empty()) return out;
  Data data(static_cast<size_t>(end - call.offset));
  for (size_t i = 0; i < data.size(); ++i) data[i] = static_cast<std::byte>(word >> (i % 4 * 8));
  m->DeviceWrites(call.offset, data);
  if (asynchronous) m->pending.push_back({call.client, call.offset, end, true});
  return out;
}

Outcome Model::Copy(const Call& from, const std::string& destination, uint64_t to,
                    bool asynchronous) {
  Outcome out;
  Memory* s = Find(from.name);
  Memory* d = Find(destination);
  const Wide size = from.size;
  Need(out, size > 0, "01988");
  Need(out, s != nullptr && d != nullptr, "parameter");
  Need(out, s == nullptr || from.offset < s->size, "00113");
  Need(out, d == nullptr || to < d->size, "00114");
  Need(out, s == nullptr || from.offset + size <= s->size, "00115");
  Need(out, d == nullptr || to + size <= d->size, "00116");
  Need(out, s == nullptr || s != d || !Touch(from.offset, from.offset + size, to, to + size, 1),
       "00117");
  if (s == nullptr || d == nullptr || !out.rules.empty()) return out;
  for (const Wide atom : Atoms(from.offset, from.offset + size)) {
    if (s->Dirty(atom)) out.warnings.insert("flush");
  }
  d->DeviceWrites(to, Slice(s->device, from.offset, from.offset + size));
  if (asynchronous) {
    s->pending.push_back({from.client, from.offset, from.offset + size, false});
    d->pending.push_back({from.client, to, to + size, true});
  }
  return out;
}

void Model::Wait(int client) {
  for (auto& [name, m] : memory_)
    std::erase_if(m.pending, [&](const Work& work) { return work.client == client; });
}

void Model::Disconnect(int client) {
  Wait(client);
  std::erase_if(memory_, [&](const auto& entry) {
    return entry.second.owner == client && !entry.second.keep;
  });
  for (auto& [name, m] : memory_) {
    if (m.owner == client) m.owner = -1;
    if (m.holder == client) m.holder = -1;
  }
}

}  // namespace vkmap::test
