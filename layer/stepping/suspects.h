// A quick look for new NaNs and infinities, which spares most commands a stop. It knows only which
// kinds of float a shader stores, and not where. `vkmap run` has the types, and the last word.
#ifndef VKMAP_LAYER_STEPPING_SUSPECTS_H_
#define VKMAP_LAYER_STEPPING_SUSPECTS_H_

#include "common/base/ranges.h"
#include "layer/state/spirv.h"

namespace vkmap::layer {

// Whether any word has changed to what, as one of those `kinds`, is a value that `watch` asks for.
bool HasSuspect(Bytes before, Bytes after, Floats kinds, link::Watch watch);

}  // namespace vkmap::layer

#endif  // VKMAP_LAYER_STEPPING_SUSPECTS_H_
