include(CMakeFindDependencyMacro)

# A project without C++ can use only flowgraph::c, which needs neither of these.
if(CMAKE_CXX_COMPILER_LOADED)
  find_dependency(absl)
  find_dependency(Threads)
  find_dependency(PkgConfig)
  pkg_check_modules(flowgraph_re2 QUIET IMPORTED_TARGET re2)
  if(NOT flowgraph_re2_FOUND)
    set(flowgraph_FOUND FALSE)
    set(flowgraph_NOT_FOUND_MESSAGE "flowgraph needs RE2, which pkg-config does not find")
    return()
  endif()
endif()

include(${CMAKE_CURRENT_LIST_DIR}/flowgraph-targets.cmake)
