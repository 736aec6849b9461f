# find_package(vkmap), pkg-config and the .deb.

include(CMakePackageConfigHelpers)
set(config_dir ${CMAKE_INSTALL_LIBDIR}/cmake/vkmap)
install(EXPORT vkmap NAMESPACE vkmap:: FILE vkmapTargets.cmake DESTINATION ${config_dir}
        COMPONENT development)
write_basic_package_version_file(vkmapConfigVersion.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/vkmapConfig.cmake ${PROJECT_BINARY_DIR}/vkmapConfigVersion.cmake
        DESTINATION ${config_dir} COMPONENT development)

# The .pc file finds the prefix from its own place, so an installation can move.
file(RELATIVE_PATH pc_to_prefix ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_PREFIX})
configure_file(cmake/vkmap.pc.in vkmap.pc @ONLY)
install(FILES ${PROJECT_BINARY_DIR}/vkmap.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig
        COMPONENT development)
install(FILES proto/vkmap/v1/vkmap.proto DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/vkmap/v1
        COMPONENT development)

install(FILES README.md TYPE DOC COMPONENT docs)
install(DIRECTORY docs TYPE DOC COMPONENT docs)

# The unit needs the daemon's whole path, which is known only when installing. It is written straight
# to its place, so that several installations from one build can run at once.
install(CODE "
  set(VKMAPD \"\${CMAKE_INSTALL_PREFIX}/${CMAKE_INSTALL_BINDIR}/vkmapd\")
  if(CMAKE_INSTALL_PREFIX MATCHES \"_CPack_Packages\")
    set(VKMAPD /usr/${CMAKE_INSTALL_BINDIR}/vkmapd)
  endif()
  get_filename_component(unit \"\${CMAKE_INSTALL_PREFIX}/lib/systemd/system/vkmapd.service\" ABSOLUTE)
  configure_file(\"${PROJECT_SOURCE_DIR}/deploy/systemd/vkmapd.service.in\"
                 \"\$ENV{DESTDIR}\${unit}\" @ONLY NO_SOURCE_PERMISSIONS)
  list(APPEND CMAKE_INSTALL_MANIFEST_FILES \"\${unit}\")" COMPONENT service)
install(FILES deploy/systemd/vkmap.sysusers DESTINATION lib/sysusers.d RENAME vkmap.conf
        COMPONENT service)

set(CPACK_GENERATOR DEB)
set(CPACK_STRIP_FILES ON)
set(CPACK_PACKAGE_CONTACT "The vkmap maintainers")
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_GENERATE_SHLIBS ON)
set(CPACK_DEBIAN_PACKAGE_RECOMMENDS "mesa-vulkan-drivers | vulkan-icd, libabsl-dev, python3-numpy")
include(CPack)
