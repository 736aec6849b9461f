# Writes the layer's lists of functions and extensions, from Vulkan's registry and commands.txt. Usage:
#   cmake -DREGISTRY=vk.xml -DHEADER=vulkan_core.h -DOUTPUT=FILE -P Registry.cmake
cmake_minimum_required(VERSION 3.25)

file(READ ${REGISTRY} registry)
string(REPLACE ";" "" registry "${registry}")  # It would split a match in two.
file(READ ${HEADER} header)
file(GLOB own_headers ${CMAKE_CURRENT_LIST_DIR}/*.h)
foreach(path IN LISTS own_headers)
  file(READ ${path} text)
  string(APPEND newer "${text}")
endforeach()

# Sets `out` to what the first group of `pattern` matches, at each place in `text`.
function(find_all out pattern text)
  string(REGEX MATCHALL "${pattern}" matches "${text}")
  list(TRANSFORM matches REPLACE "${pattern}" "\\1")
  set(${out} ${matches} PARENT_SCOPE)
endfunction()

# Appends a macro that applies its argument to each of `items`.
function(define name items)
  list(REMOVE_DUPLICATES items)
  list(JOIN items ") \\\n  X(" body)
  set(output "${output}#define ${name}(X) \\\n  X(${body})\n\n" PARENT_SCOPE)
endfunction()

# A function's first parameter says which table it belongs in. An alias goes with its target.
set(first "</name></proto>[^<]*<param[^>]*><type>Vk")
find_all(of_instance "<name>vk([A-Za-z0-9]+)${first}(Instance|PhysicalDevice)<" "${registry}")
find_all(of_device "<name>vk([A-Za-z0-9]+)${first}(Device|Queue|CommandBuffer)<" "${registry}")
string(REGEX MATCHALL "<command +name=\"vk[A-Za-z0-9]+\" +alias=\"vk[A-Za-z0-9]+\"" lines "${registry}")
foreach(line IN LISTS lines)
  string(REGEX MATCH "\"vk(.+)\" +alias=\"vk(.+)\"" line "${line}")
  list(APPEND aliases "${CMAKE_MATCH_1}, ${CMAKE_MATCH_2}")
  foreach(table of_instance of_device)
    if(CMAKE_MATCH_2 IN_LIST ${table})
      list(APPEND ${table} ${CMAKE_MATCH_1})
    endif()
  endforeach()
endforeach()

# The tables need each function's type, which Vulkan's header or one in this folder must declare.
find_all(declared "\\*PFN_vk([A-Za-z0-9]+)\\)" "${header}")
find_all(added "using PFN_vk([A-Za-z0-9]+) =" "${newer}")
foreach(table of_instance of_device)
  foreach(name IN LISTS ${table})
    if(name IN_LIST declared AND NOT name MATCHES "ProcAddr$")
      list(APPEND typed_${table} ${name})
    endif()
  endforeach()
endforeach()
define(VKMAP_INSTANCE_FUNCTIONS "${typed_of_instance}")
define(VKMAP_DEVICE_FUNCTIONS "${typed_of_device};${added}")
define(VKMAP_ALIASES "${aliases}")

file(STRINGS ${CMAKE_CURRENT_LIST_DIR}/commands.txt lines REGEX "^[^#]")
string(REGEX MATCHALL "[][A-Za-z0-9_]+" words "${lines}")
foreach(word IN LISTS words)
  if(word MATCHES "^\\[(.+)\\]$")
    set(group ${CMAKE_MATCH_1})
  else()
    list(APPEND ${group} ${word})
  endif()
endforeach()
set(classified ${followed} ${harmless} ${unfollowed} ${by_address})
find_all(commands "<name>vkCmd([A-Za-z0-9]+)</name></proto>" "${registry}")
foreach(command IN LISTS commands)
  string(REGEX REPLACE "(KHR|EXT)$" "" stem ${command})
  if(NOT stem IN_LIST classified)
    message(FATAL_ERROR "vk.xml has vkCmd${command}, which the layer does not know. Add ${stem} to "
                       "layer/vulkan/commands.txt. Under [unfollowed], it is always safe.")
  endif()
endforeach()
define(VKMAP_HARMLESS_COMMANDS "${harmless}")
define(VKMAP_COMMANDS_BY_ADDRESS "${by_address}")

# The registry also lists the names that are only reserved.
find_all(registered "<extension name=\"(VK_[A-Za-z0-9_]+)\"[^>]* supported=\"vulkan" "${registry}")
define(VKMAP_EXTENSIONS "${registered};${extensions}")

file(WRITE ${OUTPUT} "// Made from vk.xml by layer/vulkan/Registry.cmake.\n\n${output}")
