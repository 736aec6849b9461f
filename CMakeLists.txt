cmake_minimum_required(VERSION 3.25)
project(vkmap VERSION 1.2.0 LANGUAGES C CXX
        DESCRIPTION "Vulkan memory mapping over gRPC and shared memory")

# A project that fetches vkmap wants the library, and should need no Vulkan for it.
option(VKMAP_BUILD_DAEMON "Build vkmapd" ${PROJECT_IS_TOP_LEVEL})
option(VKMAP_BUILD_CLI "Build the vkmap command and its layer" ${PROJECT_IS_TOP_LEVEL})
option(VKMAP_BUILD_PYTHON "Build the Python package, which needs the command" ${PROJECT_IS_TOP_LEVEL})
option(VKMAP_BUILD_TESTS "Build the tests, examples and benchmark" ${PROJECT_IS_TOP_LEVEL})
option(VKMAP_WERROR "Treat warnings as errors" OFF)
set(VKMAP_SANITIZE "" CACHE STRING "For -fsanitize=, such as address,undefined")
set(VKMAP_NEW_VULKAN "" CACHE PATH
    "The folder of scripts/install-new-vulkan, for its headers and the tests that need it")

include(GNUInstallDirs)
include(cmake/Toolchain.cmake)
include(cmake/Dependencies.cmake)

add_subdirectory(common)
add_subdirectory(proto)
add_subdirectory(client)
if(VKMAP_BUILD_CLI)
  add_subdirectory(layer)
endif()
if(VKMAP_BUILD_DAEMON)
  add_subdirectory(daemon)
endif()
if(VKMAP_BUILD_TESTS)
  enable_testing()
  add_subdirectory(tests)
endif()
if(PROJECT_IS_TOP_LEVEL)
  include(cmake/Packaging.cmake)
endif()
