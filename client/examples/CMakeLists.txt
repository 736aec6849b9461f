find_package(Vulkan REQUIRED COMPONENTS glslangValidator)

add_executable(round_trip round_trip.cc)
target_link_libraries(round_trip PRIVATE vkmap::vkmap)

set(shader ${CMAKE_CURRENT_SOURCE_DIR}/particles.comp)
add_custom_command(OUTPUT particles_spirv.h
                   COMMAND Vulkan::glslangValidator -V --quiet --vn kParticlesSpirv
                           -o particles_spirv.h ${shader}
                   DEPENDS ${shader} VERBATIM)
add_executable(particles particles.cc compute.cc ${CMAKE_CURRENT_BINARY_DIR}/particles_spirv.h)
target_include_directories(particles SYSTEM PRIVATE ${CMAKE_CURRENT_BINARY_DIR})
target_link_libraries(particles PRIVATE vkmap::vkmap Vulkan::Vulkan)
