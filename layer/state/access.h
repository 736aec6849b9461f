// Which bytes of a resource a command reads or writes.
#ifndef VKMAP_LAYER_STATE_ACCESS_H_
#define VKMAP_LAYER_STATE_ACCESS_H_

#include <cstdint>
#include <memory>
#include <string>
#include <vector>

#include "common/link/faults.h"
#include "layer/state/objects.h"
#include "layer/state/unfollowed.h"

namespace vkmap::layer {

struct Access {
  enum class Reach {
    kAll,     // Every byte of the range.
    kGiven,   // The program gave this range for this use, so all of it should be ready.
    kWithin,  // Some of it. The rest may be another frame's.
  };
  // Of an indexed draw. They say which of the vertices in the range it reads.
  struct Indices {
    ResourcePtr buffer;
    Range range;
    uint64_t size = 0;  // Of one.
    int64_t base = 0;   // Added to each.
    uint64_t stride = 0;
    uint64_t vertex_size = 0;
  };

  ResourcePtr resource;
  Range range;  // In the resource, and it may run past the end.
  link::Route route = link::Route::kTransfer;
  Reach reach = Reach::kAll;
  bool reads = true;
  bool writes = false;
  size_t label = 0;
  Indices indices;
  std::shared_ptr<const Use> descriptor;
};

// What one batch does to non-coherent memory. A label is an index into `labels`.
struct Accesses {
  std::vector<Access> list;
  std::vector<std::string> labels;
  UnfollowedSet unfollowed;
  bool uses_addresses = false;
  bool runs_shaders = false;
  bool waits_for_host = false;  // On an event, so the host may still be preparing its data.
};

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STATE_ACCESS_H_
