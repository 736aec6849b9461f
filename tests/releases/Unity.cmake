# Makes an earlier release compile each target as one unit, as today's does, which takes a quarter of
# the time. scripts/build-release has that release's CMake include this. No source is changed.

set(CMAKE_UNITY_BUILD ON)
set(CMAKE_UNITY_BUILD_BATCH_SIZE 0)
# Each command's file defines this name. CMake makes it a macro with another value in each.
set(CMAKE_UNITY_BUILD_UNIQUE_ID kRegistered)

# These files of `target` use a name that another of its files uses for something else.
function(compile_alone target)
  get_target_property(folder ${target} SOURCE_DIR)
  list(TRANSFORM ARGN PREPEND ${folder}/)
  set_property(SOURCE ${ARGN} TARGET_DIRECTORY ${target} PROPERTY SKIP_UNITY_BUILD_INCLUSION ON)
endfunction()

function(adjust_targets)
  if(PROJECT_VERSION VERSION_EQUAL 1.0.0)
    compile_alone(vkmap_device device/image.cc)
    compile_alone(vkmap_inspect npy_reader.cc)
    compile_alone(vkmapd service/descriptor_server.cc)
  elseif(PROJECT_VERSION VERSION_EQUAL 1.1.0)
    compile_alone(vkmap_cli commands/selftest.cc line_editor.cc)
    compile_alone(vkmap_data formats/npy_reader.cc)
    compile_alone(vkmap_methods service/metrics_endpoint.cc)
    compile_alone(vkmap_shaders shaders/wgsl.cc)
    compile_alone(vkmapd service/descriptor_server.cc)
    compile_alone(VkLayer_vkmap agent.cc check/mapping_hooks.cc descriptor_hooks.cc descriptors.cc)
    # CMake leaves out of the unit a file that has options of its own, as the commands have.
    file(GLOB commands client/cli/commands/*.cc client/cli/grammar.cc)
    set_property(SOURCE ${commands} TARGET_DIRECTORY vkmap_cli PROPERTY COMPILE_OPTIONS)
    # The layer compiles this target's sources again, and would get both the file and its unit.
    set_target_properties(vkmap_emulation PROPERTIES UNITY_BUILD OFF)
  endif()
endfunction()
cmake_language(DEFER CALL adjust_targets)
