# Headers, libraries, the command line, a CMake package, pkg-config files, and a .deb from cpack.

include(CMakePackageConfigHelpers)
set(package_dir ${CMAKE_INSTALL_LIBDIR}/cmake/flowgraph)

foreach(target flowgraph flowgraph_c flowgraph_cli)
  if(TARGET ${target})
    install(TARGETS ${target} EXPORT flowgraph-targets)
  endif()
endforeach()
foreach(header IN LISTS FLOWGRAPH_PUBLIC_HEADERS)
  get_filename_component(folder ${header} DIRECTORY)
  install(FILES ${header} DESTINATION ${CMAKE_INSTALL_INCLUDEDIR}/flowgraph/${folder})
endforeach()
install(DIRECTORY docs DESTINATION ${CMAKE_INSTALL_DOCDIR})
install(FILES README.md DESTINATION ${CMAKE_INSTALL_DOCDIR})

install(EXPORT flowgraph-targets NAMESPACE flowgraph:: DESTINATION ${package_dir})
write_basic_package_version_file(flowgraph-config-version.cmake COMPATIBILITY SameMajorVersion)
install(FILES cmake/flowgraph-config.cmake ${PROJECT_BINARY_DIR}/flowgraph-config-version.cmake
  DESTINATION ${package_dir})

# Paths are relative to the .pc file, so the prefix can be chosen at install time.
function(flowgraph_install_pkg_config name library requires runtime)
  file(RELATIVE_PATH to_includes ${CMAKE_INSTALL_FULL_LIBDIR}/pkgconfig ${CMAKE_INSTALL_FULL_INCLUDEDIR})
  configure_file(cmake/flowgraph.pc.in ${name}.pc @ONLY)
  install(FILES ${PROJECT_BINARY_DIR}/${name}.pc DESTINATION ${CMAKE_INSTALL_LIBDIR}/pkgconfig)
endfunction()
list(TRANSFORM FLOWGRAPH_ABSEIL_PARTS PREPEND absl_ OUTPUT_VARIABLE abseil_packages)
list(JOIN abseil_packages " " abseil_packages)
# A C compiler does not link the C++ runtime, which the static library needs with or without --static.
set(cxx_runtime ${CMAKE_CXX_IMPLICIT_LINK_LIBRARIES})
list(FILTER cxx_runtime INCLUDE REGEX "^(stdc\\+\\+|c\\+\\+|c\\+\\+abi|m)$")
list(TRANSFORM cxx_runtime PREPEND -l)
list(JOIN cxx_runtime " " cxx_runtime)
flowgraph_install_pkg_config(flowgraph flowgraph "${abseil_packages} re2" "${cxx_runtime}")
if(FLOWGRAPH_BUILD_SHARED)
  flowgraph_install_pkg_config(flowgraph-c flowgraph_c "" "")
endif()

set(CPACK_GENERATOR DEB)
set(CPACK_PACKAGE_CONTACT "The flowgraph maintainers")
set(CPACK_STRIP_FILES ON)
set(CPACK_DEBIAN_FILE_NAME DEB-DEFAULT)
set(CPACK_DEBIAN_PACKAGE_SHLIBDEPS ON)
set(CPACK_DEBIAN_PACKAGE_DEPENDS "libabsl-dev, libre2-dev, pkg-config")
set(CPACK_DEBIAN_PACKAGE_SUGGESTS graphviz)
include(CPack)
