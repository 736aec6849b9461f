// What the user should know beside a result.
#ifndef VKMAP_CLIENT_INSPECT_REMARKS_H_
#define VKMAP_CLIENT_INSPECT_REMARKS_H_

#include <string>
#include <vector>

namespace vkmap::inspect {

struct Remarks {
  std::string source;                 // What the data was read as, where that was not spelled out.
  std::vector<std::string> warnings;  // Sentences.
};

}  // namespace vkmap::inspect

#endif  // VKMAP_CLIENT_INSPECT_REMARKS_H_
