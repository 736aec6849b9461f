// A picture as coloured text, which works over SSH and needs no graphics protocol.
#ifndef VKMAP_CLIENT_CLI_TERMINAL_PICTURE_H_
#define VKMAP_CLIENT_CLI_TERMINAL_PICTURE_H_

#include <string>

#include "common/data/texels/picture.h"

namespace vkmap::cli {

// Two texels a character, shrunk by a whole factor to fit. `developed` is what Develop gives.
std::string DrawPicture(const data::Picture& developed, uint64_t columns, uint64_t lines);

}  // namespace vkmap::cli

#endif  // VKMAP_CLIENT_CLI_TERMINAL_PICTURE_H_
