find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)
pkg_check_modules(EDIT REQUIRED IMPORTED_TARGET libedit)

file(GLOB commands CONFIGURE_DEPENDS commands/*.cc)
add_executable(vkmap_cli ${commands}
               command.cc completion.cc contents.cc context.cc csv.cc globals.cc grammar.cc
               line_editor.cc main.cc options.cc row_table.cc terminal.cc terminal_picture.cc words.cc)
set_target_properties(vkmap_cli PROPERTIES OUTPUT_NAME vkmap)
target_link_libraries(vkmap_cli PRIVATE
                      vkmap_check CLI11::CLI11 nlohmann_json::nlohmann_json PkgConfig::EDIT)
add_dependencies(vkmap_cli VkLayer_vkmap)
# These only parse and print, and compile much faster so.
set_source_files_properties(${commands} grammar.cc PROPERTIES COMPILE_OPTIONS -O1)
install(TARGETS vkmap_cli RUNTIME COMPONENT client)
vkmap_add_man_page(vkmap_cli __man-page vkmap.1 client)
install(FILES completion/vkmap.bash RENAME vkmap COMPONENT client
        DESTINATION ${CMAKE_INSTALL_DATADIR}/bash-completion/completions)
install(FILES completion/_vkmap COMPONENT client
        DESTINATION ${CMAKE_INSTALL_DATADIR}/zsh/vendor-completions)
