// A program's buffers and images, named and typed.
#ifndef VKMAP_CLIENT_RUN_CATALOG_H_
#define VKMAP_CLIENT_RUN_CATALOG_H_

#include <map>
#include <mutex>
#include <optional>
#include <set>
#include <string>

#include "client/run/blocks.h"
#include "client/run/listings.h"
#include "vkmap/types.h"

namespace vkmap::run {

// Thread-safe.
class Catalog {
 public:
  struct Entry {
    link::Facts facts;
    AllocationInfo info;  // With the layer's id, and a name without the program's.
    std::string stem;     // The name without its number.
    enum class Source { kUsage, kBinding, kShader, kProgram } source = Source::kUsage;
  };

  explicit Catalog(LayerLink& link) : listings_(link) {}

  Shaders& shaders() { return shaders_; }
  Listings& listings() { return listings_; }
  // Takes in what has changed. See Listings::Update.
  void Refresh(bool impatient = false);
  std::optional<Entry> Find(uint64_t id);
  uint64_t size();

  // What the daemon has yet to hear. After Forget, that is everything.
  void TakeChanges(Answer& answer);
  void Forget();

  // Numbers the repeats afresh, so that the names do not depend on who has looked before.
  void Renumber();
  // Gives no other resource the name that this one has.
  void Reserve(uint64_t id);

 private:
  // These need mutex_.
  void Update(const link::Resource& resource);
  void Name(Entry& entry, const std::string& stem);
  void Unname(Entry& entry);

  Listings listings_;
  Shaders shaders_;
  std::mutex refreshing_;  // Listings build on each other.

  std::mutex mutex_;  // Guards all below.
  std::map<uint64_t, Entry> entries_;
  std::map<std::string, uint64_t> names_;  // To ids.
  std::set<std::string> reserved_;
  std::map<std::string, uint64_t> next_number_;  // By stem. All below it are taken.
  std::set<uint64_t> changed_;
  std::set<uint64_t> published_;
};

// A resource's name without its number.
std::string NameOf(const link::Resource& resource, Shaders& shaders);

// As a name may be: printable, and short.
std::string CleanName(const std::string& text);

}  // namespace vkmap::run

#endif  // VKMAP_CLIENT_RUN_CATALOG_H_
