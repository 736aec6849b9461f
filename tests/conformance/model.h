// What docs/rules.md says, as plainly as it can be put: bytes in vectors, and
// integers too wide to wrap. It shares no code with the daemon.
#ifndef VKMAP_TESTS_CONFORMANCE_MODEL_H_
#define VKMAP_TESTS_CONFORMANCE_MODEL_H_

#include <cstddef>
#include <cstdint>
#include <map>
#include <optional>
#include <set>
#include <string>
#include <vector>

namespace vkmap::test {

class Model {
 public:
  using Data = std::vector<std::byte>;
  using Wide = __int128_t;
  enum Type { kCoherent, kNonCoherent, kDeviceOnly, kMultiInstance };

  // Who calls, about which allocation, and over which range.
  struct Call {
    int client = 0;
    std::string name;
    uint64_t offset = 0;
    uint64_t size = 0;
  };

  struct Outcome {
    std::set<std::string> rules;  // By their last five digits, or their last words.
    std::set<std::string> warnings;
    Data bytes;

    friend bool operator==(const Outcome&, const Outcome&) = default;
  };

  Outcome Allocate(const Call& call, uint32_t type, bool keep);
  Outcome Free(const Call& call, bool force);
  Outcome Map(const Call& call);
  Outcome Unmap(const Call& call);
  Outcome Sync(const Call& call, bool flush);
  // A read or download if `data` is null.
  Outcome Access(const Call& call, bool mapped, const Data* data);
  void WriteThroughPointer(const std::string& name, uint64_t offset, std::byte value);
  Outcome Fill(const Call& call, uint32_t word, bool asynchronous);
  Outcome Copy(const Call& from, const std::string& destination, uint64_t to, bool asynchronous);
  void Wait(int client);
  void Disconnect(int client);

  uint64_t SizeOf(const std::string& name) const;

 private:
  struct Work {
    int client;
    Wide begin;
    Wide end;
    bool writes;
  };

  struct Memory {
    uint32_t type = 0;
    int owner = -1;
    bool keep = false;
    Wide size = 0;
    Data device, host, clean;  // The last two for non-coherent memory.
    std::set<Wide> written, stale;
    int holder = -1;
    Wide begin = 0, end = 0;
    std::vector<Work> pending;

    Data& HostView() { return type == kNonCoherent ? host : device; }
    bool Dirty(Wide atom) const;
    void Settle(Wide atom, const Data& from);
    void DeviceWrites(Wide at, const Data& data);
  };

  Memory* Find(const std::string& name);

  std::map<std::string, Memory> memory_;
};

}  // namespace vkmap::test

#endif  // VKMAP_TESTS_CONFORMANCE_MODEL_H_
