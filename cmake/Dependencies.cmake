# What the library needs. Other folders find what only they need.

find_package(Threads REQUIRED)
find_package(absl CONFIG REQUIRED GLOBAL)
# From release 22 on, only its own package knows what it needs of Abseil. Debian's 21 has none.
find_package(Protobuf CONFIG QUIET)
if(NOT Protobuf_FOUND)
  find_package(Protobuf MODULE REQUIRED)
endif()
find_package(PkgConfig REQUIRED)
pkg_check_modules(GRPC REQUIRED IMPORTED_TARGET grpc++)
pkg_check_modules(ZSTD REQUIRED IMPORTED_TARGET libzstd)

if(VKMAP_NEW_VULKAN)
  set(Vulkan_INCLUDE_DIR ${VKMAP_NEW_VULKAN}/include)
endif()

# Adds the C++ code for `file`, a path under `root`, to `target`.
function(vkmap_add_proto target root file)
  set(out ${PROJECT_BINARY_DIR}/generated)
  string(REGEX REPLACE "\\.proto$" ".pb" stem ${out}/${file})
  file(MAKE_DIRECTORY ${out})
  add_custom_command(OUTPUT ${stem}.cc ${stem}.h
                     COMMAND protobuf::protoc -I ${root} --cpp_out ${out} ${file}
                     DEPENDS ${root}/${file} VERBATIM)
  target_sources(${target} PRIVATE ${stem}.cc)
  set_source_files_properties(${stem}.cc PROPERTIES COMPILE_OPTIONS -w)
  target_include_directories(${target} SYSTEM PUBLIC ${out})
  target_link_libraries(${target} PUBLIC protobuf::libprotobuf)
endfunction()

# Installs the man page `page`, which the program `target` prints when given `argument`.
function(vkmap_add_man_page target argument page component)
  string(REGEX REPLACE ".*\\." "" section ${page})
  set(file ${PROJECT_BINARY_DIR}/${page})
  add_custom_command(OUTPUT ${file} COMMAND ${target} ${argument} > ${file} DEPENDS ${target} VERBATIM)
  add_custom_target(${target}_man_page ALL DEPENDS ${file})
  install(FILES ${file} DESTINATION ${CMAKE_INSTALL_MANDIR}/man${section} COMPONENT ${component})
endfunction()
