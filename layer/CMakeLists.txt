find_package(Vulkan REQUIRED)

# It runs inside other people's programs. So it brings its own C++ runtime, exports one function,
# and stays loaded for its threads' sake. Nor can it ask those programs to load a sanitizer.
add_library(VkLayer_vkmap MODULE
            agent.cc command_hooks.cc descriptor_hooks.cc descriptors.cc device.cc draw_hooks.cc
            entry.cc frames.cc gate.cc image_copy.cc job.cc layout_hooks.cc lifetime.cc looking.cc
            memory_hooks.cc pipeline_hooks.cc queue_hooks.cc recording.cc reports.cc
            resource_hooks.cc usage.cc)
target_link_libraries(VkLayer_vkmap PRIVATE vkmap_link Vulkan::Headers)
target_compile_options(VkLayer_vkmap PRIVATE -fno-sanitize=all)
target_link_options(VkLayer_vkmap PRIVATE -fno-sanitize=all -static-libstdc++ -static-libgcc
                    LINKER:-z,nodelete,-z,defs,--gc-sections
                    LINKER:--version-script=${CMAKE_CURRENT_SOURCE_DIR}/exports.map)

# No loader looks in this folder unless `vkmap run` tells it to.
set_target_properties(VkLayer_vkmap PROPERTIES INSTALL_RPATH ""
                      LIBRARY_OUTPUT_DIRECTORY ${PROJECT_BINARY_DIR}/lib/vkmap)
configure_file(VkLayer_vkmap.json ${PROJECT_BINARY_DIR}/lib/vkmap/VkLayer_vkmap.json COPYONLY)
install(TARGETS VkLayer_vkmap DESTINATION ${CMAKE_INSTALL_LIBDIR}/vkmap COMPONENT client)
install(FILES VkLayer_vkmap.json DESTINATION ${CMAKE_INSTALL_LIBDIR}/vkmap COMPONENT client)
