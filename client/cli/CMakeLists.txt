find_package(CLI11 CONFIG REQUIRED)
find_package(nlohmann_json CONFIG REQUIRED)

add_executable(vkmap_cli
               context.cc diff.cc files.cc get.cc grammar.cc main.cc memory_commands.cc payload.cc
               put.cc selection.cc shell.cc status_commands.cc summary.cc terminal.cc view.cc
               watch.cc)
set_target_properties(vkmap_cli PROPERTIES OUTPUT_NAME vkmap)
target_link_libraries(vkmap_cli PRIVATE
                      vkmap vkmap_data CLI11::CLI11 nlohmann_json::nlohmann_json)
install(TARGETS vkmap_cli RUNTIME COMPONENT client)
