// What an allocation holds, in a few words.
#ifndef VKMAP_CLIENT_CLI_CONTENTS_H_
#define VKMAP_CLIENT_CLI_CONTENTS_H_

#include <string>

#include "vkmap/types.h"

namespace vkmap::cli {

// Such as "image 64x64 rgba8" or "struct P [100]". Empty if it has no type.
std::string DescribeContents(const AllocationInfo& info);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_CONTENTS_H_
