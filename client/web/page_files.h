// The files of page/, which are built into the program.
#ifndef VKMAP_CLIENT_WEB_PAGE_FILES_H_
#define VKMAP_CLIENT_WEB_PAGE_FILES_H_

#include <string_view>

namespace vkmap::web {

// Empty if there is none of that name.
std::string_view PageFile(std::string_view name);

}  // namespace vkmap::web

#endif  // VKMAP_CLIENT_WEB_PAGE_FILES_H_
